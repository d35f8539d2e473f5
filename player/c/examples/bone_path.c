/* bone_path FILE.mcz BONE: prints where the bone's head is in each frame, in seconds and metres. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mcz.h"

static void require(bool condition, const char *complaint) {
    if (condition) return;
    fprintf(stderr, "%s\n", complaint);
    exit(1);
}

static void check(mcz_status status) {
    require(status == MCZ_OK, mcz_message(status));
}

int main(int count, char **arguments) {
    require(count == 3, "Usage: bone_path FILE.mcz BONE");
    FILE *input = fopen(arguments[1], "rb");
    long size = input && !fseek(input, 0, SEEK_END) ? ftell(input) : -1;
    void *bytes = size >= 0 && !fseek(input, 0, SEEK_SET) ? malloc((size_t)size + 1) : NULL;
    require(bytes && fread(bytes, 1, (size_t)size, input) == (size_t)size, "Cannot read the file.");
    fclose(input);

    mcz_file *file;
    check(mcz_open(bytes, (size_t)size, NULL, &file));
    const mcz_skeleton *skeleton = &mcz_file_header(file)->skeleton;
    const mcz_take *take = mcz_file_take(file, 0);
    require(mcz_file_header(file)->content == MCZ_POSE, "The file holds points, and no bones.");
    require(!skeleton->controls, "The file holds the controls of a rig, and no pose.");
    size_t bones = skeleton->joint_count, bone = 0;
    while (bone < bones && strcmp(skeleton->names[bone], arguments[2]) != 0) bone++;
    require(bone < bones, "The file has no such bone.");

    float *local = malloc(bones * (4 + 3 + 3) * sizeof *local);
    double *matrices = malloc(bones * 12 * sizeof *matrices);
    require(local && matrices, "There is not enough memory.");
    mcz_arrays pose = {
        .rotations = local, .translations = local + 4 * bones, .scales = local + 7 * bones};
    for (uint32_t frame = 0; frame < take->frame_count; frame++) {
        check(mcz_decode(file, 0, frame, 1, &pose));
        check(mcz_world_matrices(skeleton, &pose, 0, matrices));
        const double *matrix = matrices + 12 * bone;
        printf("%.4f %.5f %.5f %.5f\n", frame / take->fps, matrix[3], matrix[7], matrix[11]);
    }
    free(matrices);
    free(local);
    mcz_close(file);
    free(bytes);
    return 0;
}
