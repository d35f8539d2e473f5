/* `FrameSearch._tries` for poses: rounds a frame at one step, aiming anew while the bound breaks. */
#include "frames.h"
#include "numbers.h"
#include "pose_check.h"

/* The rows of `floats`, each [channel]. FIXED is NaN where a value comes from the transform. */
enum { AIM, POSITION, FIXED, FREE, VALUES, NEW_POSITION, SCRATCH, CHECK_RESULTS };

/* The rows of `integers`: the history before the frame, a `state` of mcz_follow_frames, and the
 * residuals. */
enum { HISTORY_ROWS = MEANS + 1, STATE = HISTORY_ROWS, ROUNDED = STATE + HISTORY_ROWS + 1 };

typedef struct Tries {
    double step, offset, margin, overshoot;
    int64_t frame, count, is_key;
} Tries;

static double dot_of(const double *a, const double *b, size_t count) {
    double sums[4] = {0, 0, 0, 0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (size_t lane = 0; lane < 4; lane++) sums[lane] += a[i + lane] * b[i + lane];
    return sums[0] + sums[1] + sums[2] + sums[3] + dot(a + i, b + i, (int)(count - i));
}

/* Rounds the aim, and finds the values that a decoder would make of that. */
static int64_t round_frame(const Setup *setup, const Tries *tries, const double *matrix, size_t n,
                           double *floats, int64_t *integers, uint8_t *classes) {
    double *coefficients = floats + SCRATCH * n, *position = floats + NEW_POSITION * n;
    int64_t *rounded = integers + ROUNDED * n;
    for (size_t c = 0; c < n; c++) {
        double aim = floats[AIM * n + c], steps = aim / tries->step;
        if (!(absolute(steps) < power_of_two(62))) return OUT_OF_RANGE;
        rounded[c] = (int64_t)(steps + (aim < 0 ? -tries->offset : tries->offset));
        coefficients[c] = position[c] = floats[POSITION * n + c] + (double)rounded[c] * tries->step;
    }
    if (!tries->is_key) {
        memcpy(integers + STATE * n, integers, HISTORY_ROWS * n * sizeof *integers);
        if (mcz_follow_frames(setup, rounded, 1, (uint32_t)n, integers + STATE * n, classes))
            return OUT_OF_MEMORY;
        for (size_t c = 0; c < n; c++)
            coefficients[c] += nudge(classes[NUDGE_CLASS * n + c]) * tries->step;
    }
    for (size_t c = 0; c < n; c++) {
        double fixed = floats[FIXED * n + c];
        floats[VALUES * n + c] = fixed == fixed ? fixed : dot_of(matrix + c * n, coefficients, n);
    }
    return 0;
}

static void aim_anew(const Tries *tries, const double *matrix, size_t n, double *floats) {
    const double *results = floats + CHECK_RESULTS * n, *gradient = results + 2;
    double *direction = floats + SCRATCH * n, loss = results[1];
    memset(direction, 0, n * sizeof *direction);
    for (size_t c = 0; c < n; c++) {
        double pull = gradient[c] * floats[FREE * n + c];
        for (size_t k = 0; pull != 0 && k < n; k++) direction[k] += pull * matrix[c * n + k];
    }
    double size = tries->overshoot * loss / (dot_of(direction, direction, n) + 1e-30);
    for (size_t k = 0; k < n; k++)
        floats[AIM * n + k] -= MIN(MAX(direction[k] * size, -tries->step), tries->step);
}

/* `matrix` is the spatial transform, and CHECK_RESULTS has room for two more than the channels.
 * Gives how many tries failed. If that is not all, the arrays hold the one that did not. */
MCZ_API int64_t mcz_try_frame(const Setup *setup, const Rig *rig, const double *const original[3],
                              const Tries *tries, const double *matrix, double *floats,
                              int64_t *integers, uint8_t *classes) {
    size_t n = (size_t)rig->moving_count;
    for (int64_t failed = 0; failed < tries->count; failed++) {
        if (failed) aim_anew(tries, matrix, n, floats);
        int64_t result = round_frame(setup, tries, matrix, n, floats, integers, classes);
        if (!result)
            result = mcz_check_poses(setup, rig, original, floats + VALUES * n, &tries->frame, 1,
                                     tries->margin, 1, floats + CHECK_RESULTS * n);
        if (result <= 0) return result ? result : failed;
    }
    return tries->count;
}
