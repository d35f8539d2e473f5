#ifndef MCZ_WEB_HEAP_H
#define MCZ_WEB_HEAP_H

#include <stddef.h>

#define EXPORT(name) __attribute__((export_name(name)))

/* As `mcz_options` wants them. `user` is not used. */
void *heap_allocate(void *user, size_t size);
void heap_release(void *user, void *memory);

#endif
