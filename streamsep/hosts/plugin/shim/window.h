/* The window, between a format (its `Owner`) and a system (screen.h).
 *
 * It decides nothing: `respond` in window/events.py lays out, draws and follows the mouse. All of
 * this runs in the host's main thread, and knows the engine by its knobs and its tap. */
#pragma once

#include "engine.h"

#ifdef _WIN32
#define HAS_OWN_TIMER 1
#else
#define HAS_OWN_TIMER 0 /* so the host has to call `window_idle` */
#endif
#define FRAME_MS 20

typedef struct {
    void *host;
    Engine *tapped; /* null if it is out of reach; the tuner then hears nothing */
    double (*read)(void *host, uint32_t knob);
    /* The phase is GESTURE_BEGIN, GESTURE_CHANGE or GESTURE_END. */
    void (*edit)(void *host, int phase, uint32_t knob, double value);
    /* Return whether the host has made room. */
    bool (*resize)(void *host, uint32_t width, uint32_t height);
    bool keeps_program;
} Owner;

typedef struct {
    Owner owner;
    double density; /* pixels for a point at a size of 100% */
    uint32_t width, height, screen_width, screen_height;
    /* These are there only while it is open. */
    struct Screen *screen;
    char *allocation, *state;
    uint8_t *pixels;
    uint32_t heard;   /* how far it has read the tap */
    bool held[KNOBS]; /* a gesture has it, so the host's value may be an old one */
} Window;

/* It starts as zeros. Return false if there is no screen. */
bool window_prepare(Window *window, Owner owner);
/* Take the host's word for the density, in place of the system's. */
void window_set_density(Window *window, double density);
/* The nearest size that has the window's shape. */
void window_adjust(const Window *window, uint32_t *width, uint32_t *height);
void window_resize(Window *window, uint32_t width, uint32_t height);
bool window_open(Window *window, uintptr_t parent);
uintptr_t window_handle(const Window *window);
void window_idle(Window *window);
/* It may be closed already. */
void window_close(Window *window);
