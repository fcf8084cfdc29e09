/* New states, as images.py packs them. */
#pragma once

#include <stdint.h>

/* Define `name` as the bytes of a file. As C text they would take a minute to compile. */
#if defined(__APPLE__)
#define CONSTANTS ".const"
#elif defined(_WIN32)
#define CONSTANTS ".section .rdata,\"dr\""
#else
#define CONSTANTS ".section .rodata"
#endif
#define POOL(name, file)                                             \
    __asm__(CONSTANTS "\n" #name ": .incbin \"" file "\"\n.text\n"); \
    extern const char name[] __asm__(#name)

/* `size` bytes of zeros but for `count` parts, whose list is at `pool + list`. */
typedef struct {
    const char *pool;
    uint32_t size, list, count;
} Packed;

/* Fill the first `size` bytes of a state. */
void unpack(const Packed *packed, char *state, uint32_t size);

typedef struct {
    uint32_t place, start, size; /* in the state, and in the pool */
} Part;

/* An engine for one sample rate. */
typedef struct {
    Packed packed;
    uint32_t rate, latency;
    uint32_t heard, heard_count, sent, sent_count; /* where its MIDI lies */
} Image;

extern const Image images[]; /* for each setup, by rising rate */
