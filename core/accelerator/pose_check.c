#define RUN_CHECK mcz_check_with_usual_vectors
#include "pose_errors.h"

MCZ_API int64_t mcz_check_poses(const Setup *setup, const Rig *rig, const double *const original[3],
                                const double *values, const int64_t *frames, size_t count,
                                double margin, double limit, double *results) {
    Check check = {.rig = rig, .values = values, .frames = frames, .count = count};
    check.rotations = original[0];
    check.translations = original[1];
    check.scales = original[2];
    check.margin = margin;
    check.limit = limit;
    if (margin == 0) {
        check.errors = results;
    } else {
        check.worst = results;
        check.loss = results + count;
        check.gradient = results + 2 * count;
    }
    int64_t (*run)(const Check *, Arena *) = mcz_check_with_usual_vectors;
#ifdef MCZ_MAY_USE_AVX2
    if (setup->has_avx2) run = mcz_check_with_avx2;
#else
    (void)setup;
#endif
    Context context = mcz_plain_context();
    Arena arena = {&context, NULL};
    int64_t over = run(&check, &arena);
    mcz_release(&arena);
    return over;
}
