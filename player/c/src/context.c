#include "context.h"

#ifndef MCZ_NO_MALLOC
#include <stdlib.h>

static void *from_malloc(void *user, size_t size) {
    (void)user;
    return malloc(size);
}

static void to_free(void *user, void *memory) {
    (void)user;
    free(memory);
}
#endif

enum { CACHE_LINE = 64 };

/* It comes before the memory that is handed out, and keeps that aligned for a double. */
typedef struct Allocation {
    struct Allocation *earlier;
    size_t size;
} Allocation;

mcz_status mcz_new_context(const mcz_options *given, size_t size, Context **context) {
    mcz_options options;
    memset(&options, 0, sizeof options);
    if (given) options = *given;
#ifndef MCZ_NO_MALLOC
    if (!options.allocate && !options.release) {
        options.allocate = from_malloc;
        options.release = to_free;
    }
#endif
    if (!options.allocate || !options.release) return MCZ_BAD_ARGUMENT;
    if (!options.memory_limit) options.memory_limit = SIZE_MAX / 2;
    *context =
        size <= options.memory_limit ? (Context *)options.allocate(options.user, size) : NULL;
    if (!*context) return MCZ_NO_MEMORY;
    memset(*context, 0, size);
    (*context)->options = options;
    (*context)->bytes_held = size;
    return MCZ_OK;
}

void mcz_free_context(Context *context) {
    context->options.release(context->options.user, context);
}

bool mcz_check(Context *context, bool condition, mcz_status status) {
    if (!condition && !context->status) context->status = status;
    return !context->status;
}

void *mcz_allocate(Arena *arena, uint64_t count, size_t size) {
    Context *context = arena->context;
    size_t room = context->options.memory_limit - context->bytes_held;
    bool fits = room >= sizeof(Allocation) && count <= (room - sizeof(Allocation)) / size;
    if (!mcz_check(context, fits, MCZ_NO_MEMORY)) return NULL;
    size = (size_t)count * size + sizeof(Allocation);
    Allocation *allocation = (Allocation *)context->options.allocate(context->options.user, size);
    if (!mcz_check(context, allocation, MCZ_NO_MEMORY)) return NULL;
    memset(allocation, 0, size);
    *allocation = (Allocation){arena->latest, size};
    arena->latest = allocation;
    context->bytes_held += size;
    return allocation + 1;
}

double *mcz_allocate_aligned(Arena *arena, uint64_t count) {
    double *memory = NEW(arena, double, count + CACHE_LINE / sizeof(double));
    size_t skipped = (0 - (uintptr_t)memory) % CACHE_LINE / sizeof(double);
    return memory ? memory + skipped : NULL;
}

void mcz_release(Arena *arena) {
    Context *context = arena->context;
    while (arena->latest) {
        Allocation *allocation = arena->latest;
        arena->latest = allocation->earlier;
        context->bytes_held -= allocation->size;
        context->options.release(context->options.user, allocation);
    }
}
