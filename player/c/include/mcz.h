/* mcz: a decoder for .mcz animation files and streams. C11, no dependencies, MIT licence.
 *
 *     mcz_file *file;
 *     mcz_status status = mcz_open(bytes, size, NULL, &file);
 *     if (status != MCZ_OK) return complain(mcz_message(status));
 *     mcz_arrays pose = {.rotations = rotations, .translations = translations};
 *     status = mcz_sample(file, 0, seconds, &pose);
 *     mcz_close(file);
 *
 * Lengths are in metres. Quaternions are w, x, y, z. Names are UTF-8 and end in a zero byte.
 *
 * There is no global state. A file or stream must be used by one thread at a time; to decode on
 * several threads, open the same bytes once on each. A decoded take can be shared by all threads.
 *
 * Any bytes are safe to pass in. A tiny file can still describe gigabytes of frames, so for files
 * of strangers set `memory_limit`, and look at a take's size before making arrays for it.
 *
 * Macros that may be defined when the library is compiled:
 *     MCZ_NO_MALLOC   never refer to malloc and free: the options must give an allocator
 *     MCZ_NO_VECTORS  use no vector instructions
 *     MCZ_API         what to put before each public function, to export it from a shared library
 */
#ifndef MCZ_H
#define MCZ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The release, as 10000 major + 100 minor + patch. */
#define MCZ_VERSION 10200

#ifndef MCZ_API
#define MCZ_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors ---- */

typedef enum mcz_status {
    MCZ_OK,
    MCZ_NOT_MCZ,       /* The bytes do not start as an .mcz file does. */
    MCZ_TOO_NEW,       /* A later version of the format, or a needed part from one. */
    MCZ_CUT_SHORT,     /* The bytes end too early. */
    MCZ_BAD_CHECKSUM,  /* Bytes have changed since they were written. */
    MCZ_DAMAGED,       /* The checksums hold, but the content breaks the format. */
    MCZ_TOO_LARGE,     /* Over 2^24 frames, or 2^27 frames times joints and curves, at once. */
    MCZ_NEEDS_BASIS,   /* The file names an external basis, and the options give none. */
    MCZ_WRONG_BASIS,   /* The basis is not the one that the file was made with. */
    MCZ_NO_MEMORY,     /* The allocator failed, or `memory_limit` was reached. */
    MCZ_BAD_ARGUMENT,  /* No such take, actor or frames, or a pointer that is needed is NULL. */
    MCZ_IS_SHOT,       /* The file holds a shot, which mcz_shot_open reads. */
    MCZ_NOT_A_SHOT,    /* The file holds the takes of one skeleton, which mcz_open reads. */
    MCZ_NOT_DECODED,   /* An actor was sampled before mcz_shot_decode. */
    MCZ_OTHER_SKELETON /* A sender started again with other joints or curves. */
} mcz_status;

/* A sentence in English that says what went wrong. It is never NULL, and is not to be freed. */
MCZ_API const char *mcz_message(mcz_status status);

/* ---- Options ---- */

/* All zeros, or a NULL pointer in its place, gives the defaults. The structure is copied. */
typedef struct mcz_options {
    /* Both or neither; the default is malloc and free. Memory must be aligned for a double.
     * `allocate` may return NULL, and `release` is never given NULL. */
    void *(*allocate)(void *user, size_t size);
    void (*release)(void *user, void *memory);
    void *user;
    /* The most bytes that the file or stream may hold at a time, or 0 for no limit. The largest
     * need is 8 bytes for each moving channel and frame of a block: about 5 MB for a character. */
    size_t memory_limit;
    /* The bytes of the .mczb file, where an external basis is named. They are not copied, and must
     * stay until the file or stream is closed. A file can be opened and listed without them. */
    const void *basis;
    size_t basis_size;
    /* Opens a damaged or cut-off file, with the whole blocks that come before the damage. */
    bool salvage;
} mcz_options;

/* ---- What a file or stream holds. It all stays valid until that is closed. ---- */

/* One of Blender's bendy bones, which curve between two handle bones. They change the skin, and
 * no bone's matrix. docs/format.md explains the values; [2] is the start and then the end. */
typedef struct mcz_bendy_bone {
    uint32_t joint, segments, switches;
    uint32_t handle_types[2];
    int32_t handles[2]; /* Joints, or -1 for none. */
    double shape[2][7]; /* Curve X, curve Z, roll, ease, and scale X, Y, Z. */
} mcz_bendy_bone;

typedef struct mcz_skeleton {
    uint32_t joint_count;
    const char *const *names; /* All distinct. */
    const int32_t *parents;   /* -1 for a root. A parent may come after its child. */
    const int32_t *order;     /* All the joints, each after its parent. */
    /* The rest pose. These four are NULL unless the content is MCZ_POSE. */
    const double *offsets;         /* [joint][3]: the head, in the parent's frame. */
    const double *orientations;    /* [joint][4]: the rotation, in the parent's frame. */
    const double *tails;           /* [joint][3]: the far end, in the bone's own frame. */
    const uint8_t *inherits_scale; /* [joint]: 0 where the axes follow only the rotations above. */
    double placement[12];          /* From the roots' space to the world: 3 rows of 4. */
    double unit;                   /* Metres per unit of the source. For information. */
    uint32_t up;                   /* The vertical axis: 0 X, 1 Y, 2 Z. */
    bool joints_at_tails;          /* A bone's position is its tail, and not its head. */
    /* Annotations. */
    const uint8_t *deforms; /* [joint]: 0 for a bone that deforms no skin. NULL if all do. */
    const mcz_bendy_bone *bendy_bones;
    uint32_t bendy_count;
    /* The joints are the controls of a rig that is not in the file. Only that rig can turn them
     * into a character's pose, so a player must say so, and must not show them as one. */
    bool controls;
} mcz_skeleton;

typedef enum mcz_content { MCZ_POSE, MCZ_POSITIONS } mcz_content;
typedef enum mcz_profile { MCZ_BEST, MCZ_PAPER } mcz_profile;
typedef enum mcz_mode { MCZ_CLIP_MODE, MCZ_FRAME_MODE } mcz_mode;
typedef enum mcz_target { MCZ_MAX_ERROR, MCZ_MEAN_ERROR, MCZ_RATIO } mcz_target;

typedef struct mcz_header {
    mcz_skeleton skeleton;
    mcz_content content;
    uint32_t version; /* Of the format. */
    /* How the file was made. Playing it needs none of these. */
    mcz_profile profile;
    mcz_mode mode;
    uint32_t clip_length;
    mcz_target target;
    double target_value; /* Metres, or the ratio. */
    double shell;        /* How far from a bone's head its error was measured. */
} mcz_header;

typedef struct mcz_marker {
    const char *name;
    int32_t frame; /* On the source's timeline. It may lie outside the take. */
    bool of_scene; /* Else it belongs to the action. */
} mcz_marker;

typedef struct mcz_take {
    const char *name;
    double fps;
    int32_t first_frame;  /* The number of frame 0 on the source's timeline. */
    uint32_t frame_count; /* At least 1 in a file. In a stream, up to the latest packet's end. */
    uint32_t curve_count; /* Scalar tracks, such as shape keys. */
    const char *const *curve_names;
    bool travels; /* The roots carry the motion of the rig's object. */
    /* Annotations. */
    bool cyclic; /* The take is meant to play as a loop. */
    bool has_manual_range;
    double manual_range[2]; /* Where the animator has it start and end, on the source's timeline. */
    const mcz_marker *markers;
    uint32_t marker_count;
} mcz_take;

/* ---- Where frames go ---- */

/* The caller's arrays, of float or of double. Any may be NULL, and is then left out. Those that
 * the content does not have are left as they are. */
typedef struct mcz_arrays {
    void *rotations;    /* MCZ_POSE: [frame][joint][4], of length 1, in the parent's frame. */
    void *translations; /* MCZ_POSE: [frame][joint][3], the head in the parent's frame. */
    void *scales;       /* MCZ_POSE: [frame][joint][3]. */
    void *positions;    /* MCZ_POSITIONS: [frame][joint][3]. All three are NaN in a gap. */
    void *curves;       /* [frame][curve of the take]. */
    bool doubles;       /* The arrays are of double. Else they are of float. */
} mcz_arrays;

/* ---- Files ---- */

typedef struct mcz_file mcz_file;

/* Checks every checksum and reads the header and the list of takes, but decodes no frame.
 * `data` is not copied, and must stay as it is until mcz_close. On failure `*file` is NULL. */
MCZ_API mcz_status mcz_open(const void *data, size_t size, const mcz_options *options,
                            mcz_file **file);

/* Frees all that the file holds. NULL is allowed. */
MCZ_API void mcz_close(mcz_file *file);

MCZ_API const mcz_header *mcz_file_header(const mcz_file *file);

/* At least 1. */
MCZ_API uint32_t mcz_take_count(const mcz_file *file);

/* NULL if there is no such take. */
MCZ_API const mcz_take *mcz_file_take(const mcz_file *file, uint32_t take);

/* What `salvage` passed over, or MCZ_OK if the file is whole. */
MCZ_API mcz_status mcz_file_damage(const mcz_file *file);

/* Decodes `count` frames, at least one, from frame `first` of a take, counted from 0.
 *
 * Frames are stored in blocks of up to a few thousand. Only the blocks that the range touches are
 * decoded, and the latest is kept, so reading a take in short ranges costs little more than
 * reading it at once. After a failure the arrays hold nothing of use, but the file stays usable. */
MCZ_API mcz_status mcz_decode(mcz_file *file, uint32_t take, uint32_t first, uint32_t count,
                              const mcz_arrays *out);

/* Writes one frame: the take as it is `seconds` after its frame 0, or at its nearer end.
 *
 * Between two frames, values are blended linearly, and rotations are blended the short way round
 * and normalised. The call that first reaches a block decodes it, which takes a few milliseconds;
 * other calls take microseconds. For several takes or characters at once, use mcz_decode_take. */
MCZ_API mcz_status mcz_sample(mcz_file *file, uint32_t take, double seconds, const mcz_arrays *out);

/* ---- Crowds: a take is decoded once, and any number of characters play it. ---- */

typedef struct mcz_decoded mcz_decoded;

/* Decodes a whole take, as floats: 40 bytes for each bone and frame. The file then keeps no block.
 *
 * The result may outlive the file and its bytes. Its memory comes from the file's allocator, and
 * `memory_limit` applies to it on its own. On failure `*decoded` is NULL. */
MCZ_API mcz_status mcz_decode_take(mcz_file *file, uint32_t take, mcz_decoded **decoded);

/* Writes one frame, as mcz_sample does. It allocates nothing and changes nothing but `out`, so any
 * number of threads may call it at once, and the order of the times makes no difference. */
MCZ_API mcz_status mcz_sample_decoded(const mcz_decoded *decoded, double seconds,
                                      const mcz_arrays *out);

/* NULL is allowed. */
MCZ_API void mcz_free_decoded(mcz_decoded *decoded);

/* ---- Poses in the world ---- */

/* Writes each bone's world matrix in one `frame` of `pose` to `matrices`: [joint][3 rows][4].
 * The last column is the bone's head. `pose` needs rotations and translations; without scales,
 * they count as 1. */
MCZ_API mcz_status mcz_world_matrices(const mcz_skeleton *skeleton, const mcz_arrays *pose,
                                      uint32_t frame, double *matrices);

/* ---- Shots: characters, objects, cameras and lights over the same frames. ---- */

typedef enum mcz_kind { MCZ_CHARACTER, MCZ_OBJECT, MCZ_CAMERA, MCZ_LIGHT } mcz_kind;
typedef enum mcz_projection { MCZ_PERSPECTIVE, MCZ_ORTHOGRAPHIC, MCZ_PANORAMIC } mcz_projection;

/* The side of the picture that the sensor spans. With MCZ_FIT_AUTO its width spans the longer. */
typedef enum mcz_sensor_fit { MCZ_FIT_AUTO, MCZ_FIT_HORIZONTAL, MCZ_FIT_VERTICAL } mcz_sensor_fit;

/* What does not change about a camera. The rest is in its first five curves:
 *     lens              the focal length in millimetres
 *     shift_x, shift_y  how far the picture's middle is moved, as a share of the spanned side
 *     focus             the distance that is in focus
 *     ortho_scale       for an orthographic camera, the length of the spanned side */
typedef struct mcz_camera {
    mcz_projection projection;
    mcz_sensor_fit sensor_fit;
    double sensor[2];    /* Width and height in millimetres. */
    double clipping[2];  /* The near and the far distance. */
    uint32_t picture[2]; /* Width and height in square pixels. */
} mcz_camera;

/* Rising frames, counted from the shot's start. */
typedef struct mcz_frames {
    const uint32_t *frames;
    uint32_t count;
} mcz_frames;

/* An object's mesh cache, which has the place of each vertex in every frame. mcz_shot_vertices needs
 * only `vertex_count`. The rest says how it is stored, as docs/format.md explains. */
typedef struct mcz_cache {
    uint32_t vertex_count, copy_count;
    const uint32_t *order; /* [vertex]: the mesh's index of each patch's joints, then of copies. */
    const uint32_t
        *originals; /* [copy]: the mesh's index of the vertex where that copy always is. */
    uint32_t first_member, member_count, block_frames;
    uint32_t replaced_modifiers, fingerprint; /* For information. */
} mcz_cache;

typedef struct mcz_actor {
    const char *name; /* All distinct. */
    mcz_kind kind;
    const mcz_camera *camera; /* NULL for the other kinds. */
    const mcz_cache *cache;   /* NULL for all but an object that has one. */
    /* An object's shape keys, or a camera's lens. A character's are those of its member's take. */
    uint32_t curve_count;
    const char *const *curve_names;
    /* For information: every transform is in the world. */
    int32_t parent;          /* An earlier actor, or -1. */
    const char *parent_bone; /* Empty for none. */
    const double *box;       /* The lowest and the highest X, Y, Z in its own space, or NULL. */
    /* It starts shown, and each of these frames in turn hides and shows it. Their pointer is NULL
     * where the shot says nothing of that. Players go by `hidden`, and editors by the other. */
    mcz_frames hidden, hidden_in_viewport;
    mcz_frames cuts; /* The frames to which it jumps, with no blend from the frame before. */
    /* Where its motion is stored, which mcz_shot_sample looks after. */
    int32_t member; /* -1 for an object that has only hiding or a cache. */
    uint32_t joint, first_curve;
    const double *offset; /* From its own space to the joint's: 3 rows of 4. */
} mcz_actor;

typedef struct mcz_shot_marker {
    const char *name;
    int32_t frame;  /* On the source's timeline. */
    int32_t camera; /* The actor that the picture switches to, or -1. */
} mcz_shot_marker;

/* An ordinary file inside the shot's bytes, with the motion of one or more actors. */
typedef struct mcz_member {
    const void *data;
    size_t size;
} mcz_member;

typedef struct mcz_shot_header {
    const char *name;
    double fps, max_error;
    double unit;         /* The metres in one unit of the source's scene. For information. */
    int32_t first_frame; /* The number of frame 0 on the source's timeline. */
    uint32_t frame_count;
    uint32_t up;    /* The vertical axis: 0 X, 1 Y, 2 Z. */
    int32_t camera; /* The actor that shows the shot unless markers switch cameras, or -1. */
    uint32_t actor_count, marker_count, member_count;
    const mcz_actor *actors;
    const mcz_shot_marker *markers;
    const mcz_member *members;
} mcz_shot_header;

typedef struct mcz_actor_state {
    /* In the world: 3 rows of 4. It may have shear, and a negative or zero scale. Cameras and lights
     * look along -Z, with Y up. It is the identity for a character, and where there is no member. */
    double matrix[12];
    bool hidden;
} mcz_actor_state;

typedef struct mcz_shot mcz_shot;

/* Checks the checksums and reads the list of actors, but decodes no frame. `data` is not copied,
 * and must stay as it is until mcz_shot_close. `memory_limit` covers the shot with all that it
 * decodes, and `basis` and `salvage` are not used. On failure `*shot` is NULL. */
MCZ_API mcz_status mcz_shot_open(const void *data, size_t size, const mcz_options *options,
                                 mcz_shot **shot);

/* Frees all that the shot holds, its members' files too. NULL is allowed. */
MCZ_API void mcz_shot_close(mcz_shot *shot);

MCZ_API const mcz_shot_header *mcz_shot_info(const mcz_shot *shot);

/* Decodes the member that holds an actor, unless that is done already, and no other member.
 *
 * `member` may be NULL. Else it gets that member's file, which has a character's skeleton and the
 * names of its curves, or NULL if there is none. After a failure the other actors stay usable. */
MCZ_API mcz_status mcz_shot_decode(mcz_shot *shot, uint32_t actor, const mcz_file **member);

/* A decoded actor as it is `seconds` after frame 0, blended as by mcz_sample but never over a cut.
 *
 * `out` may be NULL. It gets a character's pose and curves, or the curves of any other actor. The
 * call allocates nothing, and any number of threads may make it while none is in mcz_shot_decode. */
MCZ_API mcz_status mcz_shot_sample(const mcz_shot *shot, uint32_t actor, double seconds,
                                   mcz_actor_state *state, const mcz_arrays *out);

/* Writes `count` frames of an actor's mesh cache, at least one, from frame `first` of the shot:
 * [frame][vertex][3], in the mesh's own order and the actor's own space. It needs no mcz_shot_decode.
 *
 * Only the blocks that the range touches are decoded, and the shot keeps two of them for each cache:
 * 24 bytes for each vertex and each of `block_frames`, however long the cache is. So reading it in
 * short ranges costs little more than reading it at once. One thread at a time may be in this call
 * or in mcz_shot_decode. After a failure `vertices` holds nothing of use, but the shot stays usable. */
MCZ_API mcz_status mcz_shot_vertices(mcz_shot *shot, uint32_t actor, uint32_t first, uint32_t count,
                                     float *vertices);

/* The actor through which the shot is seen at that time, or -1 if it has no camera. */
MCZ_API int32_t mcz_shot_camera(const mcz_shot *shot, double seconds);

/* ---- Streams. A frame comes out right or not at all. ---- */

typedef struct mcz_stream mcz_stream;

typedef struct mcz_stream_state {
    const mcz_header *header; /* NULL until it has arrived. */
    const mcz_take *take;     /* The same. Where a fed file has several, valid until the next. */
    uint32_t first;           /* The frames of the latest push or feed, counted from the take's. */
    uint32_t count;           /* 0 if it brought none. */
    uint64_t lost;            /* Frames skipped because their packets were missing or unusable. */
    uint64_t ignored;         /* Packets dropped: repeated, late, damaged or after a lost one. */
    bool finished;            /* The stream's end has arrived. */
    /* How often the sender has started again. Each time, frames count from 0, and `header` and
     * `take` change. Their names and arrays stay valid until the next restart, and the first run's
     * until the stream is closed. */
    uint32_t restarts;
} mcz_stream_state;

/* On failure `*stream` is NULL. */
MCZ_API mcz_status mcz_stream_open(const mcz_options *options, mcz_stream **stream);

/* NULL is allowed. */
MCZ_API void mcz_stream_close(mcz_stream *stream);

/* Lets the stream follow a sender that starts again with other joints or curves, which is otherwise
 * MCZ_OTHER_SKELETON. The caller must then size its arrays anew whenever `restarts` changes. */
MCZ_API void mcz_stream_allow_any_skeleton(mcz_stream *stream);

/* The pointer stays the same, and what it points to changes with each push or feed. */
MCZ_API const mcz_stream_state *mcz_stream_info(const mcz_stream *stream);

/* Takes the stream's header or one whole packet, as from a datagram or a WebSocket message.
 *
 * A packet that cannot be used is counted in `ignored` and is no error. After a loss or an error,
 * and for a late joiner, frames start again at the next key packet. Nothing of `packet` is kept.
 * The header of a sender that has started again begins a new run, and packets of the old one are
 * ignored from then on. */
MCZ_API mcz_status mcz_stream_push(mcz_stream *stream, const void *packet, size_t size);

/* Takes the next bytes of a pipe, a connection or a file, where damage is an error.
 *
 * It uses at most one chunk, and sets `*used` to its size. Read the frames, if any, and call again
 * with the bytes after it. `*used` is 0 while the chunk is not whole: call again with the same
 * bytes and more. */
MCZ_API mcz_status mcz_stream_feed(mcz_stream *stream, const void *data, size_t size, size_t *used);

/* Writes the `count` frames that the latest push or feed brought. */
MCZ_API mcz_status mcz_stream_read(mcz_stream *stream, const mcz_arrays *out);

#ifdef __cplusplus
}
#endif
#endif
