/* An allocator that rounds sizes up to powers of two, and keeps a list of free blocks for each.
 * A decoder asks for the same sizes again and again, so the heap soon stops growing. */
#include "heap.h"

#include <stdint.h>

enum { PAGE = 1 << 16, SMALLEST_POWER = 5, LARGEST_POWER = 30 };

/* It comes before the memory that is handed out. Its 8 bytes keep that aligned for a double. */
typedef struct Block {
    struct Block *next_free;
    uint32_t power;
} Block;

static Block *free_blocks[LARGEST_POWER + 1];
static uintptr_t top;

static Block *new_block(uint32_t power) {
    size_t pages = __builtin_wasm_memory_size(0);
    if (!top) top = pages * PAGE;
    uint64_t end = (uint64_t)top + (1u << power);
    size_t needed = (size_t)(end / PAGE + 1);
    if (needed > pages && __builtin_wasm_memory_grow(0, needed - pages) == SIZE_MAX) return NULL;
    Block *block = (Block *)top;
    *block = (Block){NULL, power};
    top = (uintptr_t)end;
    return block;
}

EXPORT("allocate") void *heap_allocate(void *user, size_t size) {
    (void)user;
    uint32_t power = SMALLEST_POWER;
    while ((1u << power) - sizeof(Block) < size)
        if (++power > LARGEST_POWER) return NULL;
    Block *block = free_blocks[power] ? free_blocks[power] : new_block(power);
    if (!block) return NULL;
    free_blocks[power] = block->next_free;
    return block + 1;
}

EXPORT("release") void heap_release(void *user, void *memory) {
    (void)user;
    Block *block = (Block *)memory - 1;
    block->next_free = free_blocks[block->power];
    free_blocks[block->power] = block;
}
