/* check FOLDER BONES MOVING FRAMES SHELL MARGIN
 *
 * Runs the encoder's error check on arrays in the files FOLDER/0 to FOLDER/20, and prints all its
 * results. The files are the 16 arrays of a Rig, the 3 of the original, the values and the frames. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../../core/accelerator/pose_check.h"
#include "../fuzzing/target.h"
#include "vectors.h"

int main(int count, char **arguments) {
    if (count < 7 || VECTOR_SIZE == 0) return 2;
    void *arrays[21];
    for (int index = 0; index < 21; index++) {
        char path[4096];
        size_t size;
        snprintf(path, sizeof path, "%s/%d", arguments[1], index);
        arrays[index] = read_file(path, &size);
    }
    Rig rig;
    memcpy(&rig, (const void *)arrays, 16 * sizeof(void *));
    rig.bone_count = strtol(arguments[2], NULL, 10);
    rig.moving_count = strtol(arguments[3], NULL, 10);
    rig.shell = strtod(arguments[5], NULL);
    size_t frames = strtoul(arguments[4], NULL, 10);
    double margin = strtod(arguments[6], NULL);
    size_t total = frames * (size_t)(margin == 0 ? rig.bone_count : 2 + rig.moving_count);

    static Setup setup;
    mcz_fill_setup(&setup);
    const double *original[3] = {arrays[16], arrays[17], arrays[18]};
    double *results = calloc(total, sizeof(double));
    mcz_check_poses(&setup, &rig, original, arrays[19], arrays[20], frames, margin, 0, results);
    for (size_t at = 0; at < total; at++) printf("%.17g\n", results[at]);
    free(results);
    return 0;
}
