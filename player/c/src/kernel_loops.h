/* The bodies of the kernels. kernels.c and kernels_avx2.c each compile them for their vectors.
 * The two may be parts of one file, so WITH_VECTORS gives each set of functions its own names. */
#include "kernels.h"
#include "vectors.h"

#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#else
#define SPECIALISED static inline
#endif

#define at_least_zero WITH_VECTORS(at_least_zero)
#define logarithms WITH_VECTORS(logarithms)
#define run_network WITH_VECTORS(run_network)

#define HIDDEN_SHIFT 5
#define OUTPUT_SHIFT 10
#define STRAIGHTENING_ROUNDS 3

static inline Ints at_least_zero(Ints numbers) {
    return numbers & ~(numbers >> 31);
}

/* The format's lg, below 2^24: the exponent and top three bits of n + 1 as a float. */
static inline Words logarithms(const int32_t *inputs, bool with_sign) {
    Ints numbers;
    memcpy(&numbers, inputs, sizeof numbers);
    Ints minus = with_sign ? numbers >> 31 : (Ints){0};
    Ints sizes = (float_bits((numbers ^ minus) - minus + 1) >> 20) - 127 * 8;
    return (Words)((sizes ^ minus) - minus);
}

/* Each lane is one value. No hidden unit can reach 2^15, so they pair up as the inputs do. */
SPECIALISED void run_network(const Network *network, Batch *batch, uint32_t count, int inputs,
                             int hidden, int outputs, bool with_sign) {
    int pair_count = (inputs + 1) / 2;
    for (uint32_t first = 0; first < count; first += INT_LANES) {
        Words pairs[CLIP_INPUTS / 2];
        Ints sums[FRAME_OUTPUTS];
        UNROLLED for (int i = 0; i < inputs; i += 2) {
            pairs[i / 2] = logarithms(&batch->inputs[i][first], with_sign) & 0xFFFF;
            if (i + 1 < inputs)
                pairs[i / 2] |= logarithms(&batch->inputs[i + 1][first], with_sign) << 16;
        }
        UNROLLED for (int o = 0; o < outputs; o++) sums[o] = network->outputs[o].bias + (Ints){0};
        for (int j = 0; j < hidden / 2; j++) {
            const Neuron *two = &network->hidden[2 * j];
            Ints low = two[0].bias + (Ints){0}, high = two[1].bias + (Ints){0};
            UNROLLED for (int i = 0; i < pair_count; i++) {
                low += dot_pairs(pairs[i], two[0].weights[i] + (Words){0});
                high += dot_pairs(pairs[i], two[1].weights[i] + (Words){0});
            }
            Words both = (Words)(at_least_zero(low) >> HIDDEN_SHIFT |
                                 at_least_zero(high) >> HIDDEN_SHIFT << 16);
            UNROLLED for (int o = 0; o < outputs; o++) {
                sums[o] += dot_pairs(both, network->outputs[o].weights[j] + (Words){0});
            }
        }
        UNROLLED for (int o = 0; o < outputs; o++) {
            Ints output = at_least_zero(sums[o] >> OUTPUT_SHIFT);
            output -= at_least_zero(output - (CLASSES - 1));
            memcpy(&batch->outputs[o][first], &output, sizeof output);
        }
    }
}

static void WITH_VECTORS(run_clip_network)(const Network *network, Batch *batch, uint32_t count) {
    run_network(network, batch, count, CLIP_INPUTS, CLIP_HIDDEN, CLIP_OUTPUTS, false);
}

static void WITH_VECTORS(run_frame_network)(const Network *network, Batch *batch, uint32_t count) {
    run_network(network, batch, count, FRAME_INPUTS, FRAME_HIDDEN, FRAME_OUTPUTS, true);
}

static void WITH_VECTORS(sum_rows)(double *sum, size_t width, const Term *terms, size_t count) {
    enum { VECTORS = ROW_PADDING / DOUBLE_LANES };
    for (size_t start = 0; start < width; start += ROW_PADDING) {
        Doubles sums[VECTORS];
        UNROLLED for (int v = 0; v < VECTORS; v++) sums[v] = repeated(0);
        for (const Term *term = terms; term < terms + count; term++) {
            const double *row = term->row + start;
            UNROLLED for (int v = 0; v < VECTORS; v++) {
                sums[v] += term->weight * load(row + v * DOUBLE_LANES);
            }
        }
        UNROLLED for (int v = 0; v < VECTORS; v++) store(sum + start + v * DOUBLE_LANES, sums[v]);
    }
}

static void WITH_VECTORS(mix)(Rows rows, const double *gains, const Butterfly *butterflies,
                              size_t count) {
    for (uint32_t start = 0; start < rows.frames; start += TILE) {
        size_t frames = MIN(rows.frames - start, TILE);
        double *tile = rows.values + start;
        for (uint32_t channel = 0; channel < rows.channels; channel++) {
            double *row = tile + channel * rows.stride, gain = gains[channel];
            for (size_t f = 0; f < frames; f += DOUBLE_LANES) store(row + f, gain * load(row + f));
        }
        for (size_t index = count; index--;) {
            Butterfly butterfly = butterflies[index];
            double *first = tile + butterfly.first * rows.stride;
            double *second = tile + butterfly.second * rows.stride;
            for (size_t f = 0; f < frames; f += DOUBLE_LANES) {
                Doubles a = load(first + f), b = load(second + f);
                store(first + f, butterfly.matrix[0] * a + butterfly.matrix[1] * b);
                store(second + f, butterfly.matrix[2] * a + butterfly.matrix[3] * b);
            }
        }
    }
}

static void WITH_VECTORS(straighten)(Rows rows, const RigidBone *bones, size_t count,
                                     double *pulls) {
    for (uint32_t start = 0; start < rows.frames; start += DOUBLE_LANES) {
        double *values = rows.values + start;
        for (int round = 0; round < STRAIGHTENING_ROUNDS; round++) {
            for (size_t b = 0; b < count; b++) {
                Doubles d[3];
                UNROLLED for (size_t axis = 0; axis < 3; axis++) {
                    d[axis] = load(values + (bones[b].joint + axis) * rows.stride) -
                              load(values + (bones[b].parent + axis) * rows.stride);
                }
                Doubles now = roots(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
                Doubles excess = 1 - bones[b].length / larger(now, repeated(bones[b].length / 2));
                UNROLLED for (size_t axis = 0; axis < 3; axis++) {
                    store(pulls + (3 * b + axis) * DOUBLE_LANES, bones[b].share * excess * d[axis]);
                }
            }
            for (size_t b = 0; b < count; b++) {
                for (size_t axis = 0; axis < 3; axis++) {
                    double *joint = values + (bones[b].joint + axis) * rows.stride;
                    double *parent = values + (bones[b].parent + axis) * rows.stride;
                    Doubles pull = load(pulls + (3 * b + axis) * DOUBLE_LANES);
                    store(joint, load(joint) - pull);
                    store(parent, load(parent) + pull);
                }
            }
        }
    }
}

static bool WITH_VECTORS(pose_bone)(double pose[POSE_WIDTH][TILE], const BoneChannels *channels,
                                    uint32_t frames, const double rest[4], double reach) {
    double shrink = 1 / reach, w0 = rest[0], x0 = rest[1], y0 = rest[2], z0 = rest[3];
    double squares_of[TILE];
    for (uint32_t f = 0; f < frames; f += DOUBLE_LANES) {
        Doubles c[POSE_WIDTH];
        UNROLLED for (int kind = 0; kind < POSE_WIDTH; kind++) {
            c[kind] = load(channels->rows[kind] + f) + channels->offsets[kind];
        }
        Doubles x = c[1] * shrink, y = c[2] * shrink, z = c[3] * shrink;
        Doubles squares = x * x + y * y + z * z, w = 1 + c[0] * shrink - squares / 4;
        Doubles length = roots(w * w + squares);
        /* An infinite length must give NaN, which is refused, and not a quaternion of zeros. */
        Doubles unit = 1 / length + (length - length);
        store(pose[0] + f, (w0 * w - x0 * x - y0 * y - z0 * z) * unit);
        store(pose[1] + f, (w0 * x + x0 * w + y0 * z - z0 * y) * unit);
        store(pose[2] + f, (w0 * y - x0 * z + y0 * w + z0 * x) * unit);
        store(pose[3] + f, (w0 * z + x0 * y - y0 * x + z0 * w) * unit);
        UNROLLED for (int kind = 4; kind < 7; kind++) store(pose[kind] + f, c[kind]);
        Doubles scale = 1 + c[7] * shrink;
        store(pose[7] + f, scale);
        store(pose[8] + f, scale + c[8] * shrink);
        store(pose[9] + f, scale + c[9] * shrink);
        Doubles all = repeated(0);
        UNROLLED for (int kind = 3; kind < POSE_WIDTH; kind++) {
            all += load(pose[kind] + f) * load(pose[kind] + f);
        }
        store(squares_of + f, all);
    }
    /* A small sum of squares clears a whole frame at once. NaN reaches all of a quaternion. */
    for (uint32_t f = 0; f < frames; f++)
        for (int kind = 0; !(squares_of[f] < LARGEST_VALUE) && kind < POSE_WIDTH; kind++)
            if (!is_tame(pose[kind][f])) return false;
    return true;
}

#define ALL_KERNELS                                                                                \
    {WITH_VECTORS(run_clip_network), WITH_VECTORS(run_frame_network),                              \
     WITH_VECTORS(sum_rows),         WITH_VECTORS(mix),                                            \
     WITH_VECTORS(straighten),       WITH_VECTORS(pose_bone)}
