#include "setup.h"

#include <stdlib.h>

size_t mcz_setup_size(void) {
    return sizeof(Setup);
}

void mcz_fill_setup(Setup *setup) {
    mcz_load_clip_network(&setup->clip_network);
    mcz_load_frame_network(&setup->frame_network);
    setup->kernels = mcz_best_kernels();
#ifdef MCZ_MAY_USE_AVX2
    setup->has_avx2 = mcz_has_avx2();
#endif
}

static void *allocate(void *user, size_t size) {
    (void)user;
    return malloc(size);
}

static void release(void *user, void *memory) {
    (void)user;
    free(memory);
}

Context mcz_plain_context(void) {
    mcz_options options = {.allocate = allocate, .release = release, .memory_limit = SIZE_MAX / 2};
    return (Context){.options = options};
}
