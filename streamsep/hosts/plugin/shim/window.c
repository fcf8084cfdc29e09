#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "screen.h"

#define FIELD(name) ((int64_t *)(window->state + WINDOW_##name))
#define SCREEN_SHARE 0.9 /* the most that a new window takes, which leaves room for the host's bars */

int32_t RESPOND(int32_t *result, void **exception, void *window, int64_t event, int64_t x, int64_t y,
                int64_t fine, int64_t now_ms);

static double scale_of(uint32_t width, uint32_t height) {
    return fmin(width / (double)WIDTH_POINTS, height / (double)HEIGHT_POINTS);
}

static void size_at(const Window *window, double scale, uint32_t *width, uint32_t *height) {
    scale = fmax(scale, window->density * knobs[WINDOW_SIZE_KNOB].low / 100);
    scale = fmin(scale, scale_of(MOST_WIDTH, MOST_HEIGHT));
    *width = rint(WIDTH_POINTS * scale), *height = rint(HEIGHT_POINTS * scale);
}

static void fit(const Window *window, double percent, uint32_t *width, uint32_t *height) {
    double room = SCREEN_SHARE * scale_of(window->screen_width, window->screen_height);
    size_at(window, fmin(window->density * percent / 100, room), width, height);
}

static double percent_of(const Window *window) {
    return knob_allowed(WINDOW_SIZE_KNOB, 100 * scale_of(window->width, window->height) / window->density);
}

static void ask_for(Window *window, double percent) {
    uint32_t width, height;
    fit(window, percent, &width, &height);
    if (width == window->width && height == window->height) return;
    if (!window->screen)
        window->width = width, window->height = height;
    else if (window->owner.resize(window->owner.host, width, height))
        window_resize(window, width, height);
}

bool window_prepare(Window *window, Owner owner) {
    window->owner = owner;
    if (!screen_measure(window)) return false;
    window_set_density(window, window->density);
    return true;
}

void window_set_density(Window *window, double density) {
    window->density = density > 4 ? 4 : density >= 0.5 ? density : 1;
    ask_for(window, window->owner.read(window->owner.host, WINDOW_SIZE_KNOB));
}

void window_adjust(const Window *window, uint32_t *width, uint32_t *height) {
    uint32_t exact = rint(*width * (double)HEIGHT_POINTS / WIDTH_POINTS);
    bool is_near = *height + 1 >= exact && *height <= exact + 1; /* or it would creep as it is rounded */
    size_at(window, is_near ? *width / (double)WIDTH_POINTS : scale_of(*width, *height), width, height);
}

static bool make_pixels(Window *window, uint32_t width, uint32_t height) {
    uint8_t *pixels = calloc(width * height, 4);
    if (!pixels) return false;
    free(window->pixels);
    *FIELD(PIXELS) = (intptr_t)(window->pixels = pixels);
    *FIELD(WIDTH) = width, *FIELD(HEIGHT) = height, *FIELD(STALE) = 1;
    return true;
}

void window_resize(Window *window, uint32_t width, uint32_t height) {
    width = width < MOST_WIDTH ? width : MOST_WIDTH, height = height < MOST_HEIGHT ? height : MOST_HEIGHT;
    /* Some hosts pass through a size of next to nothing as they build their frame. */
    if (scale_of(width, height) < 0.1 || (width == window->width && height == window->height)) return;
    if (window->screen && !make_pixels(window, width, height)) return;
    window->width = width, window->height = height;
    window->owner.edit(window->owner.host, GESTURE_CHANGE, WINDOW_SIZE_KNOB, percent_of(window));
    if (window->screen) screen_resize(window->screen);
}

bool window_open(Window *window, uintptr_t parent) {
    if (window->allocation || !(window->allocation = malloc(LINE + new_window.size))) return false;
    window->state = window->allocation + -(uintptr_t)window->allocation % LINE;
    unpack(&new_window, window->state, new_window.size);
    *FIELD(KEEPS_PROGRAM) = window->owner.keeps_program;
    if (make_pixels(window, window->width, window->height)) window->screen = screen_open(window, parent);
    Engine *engine = window->owner.tapped;
    if (!window->screen)
        window_close(window);
    else if (engine)
        window->heard = engine->tapped, engine->listeners++;
    return window->screen;
}

uintptr_t window_handle(const Window *window) { return screen_handle(window->screen); }

void window_close(Window *window) {
    window_hear(window, EVENT_RELEASE, 0, 0, false); /* so that no gesture stays open */
    Screen *screen = window->screen;
    window->screen = NULL;
    if (screen) screen_close(screen);
    if (screen && window->owner.tapped) window->owner.tapped->listeners--;
    free(window->pixels);
    free(window->allocation);
    window->pixels = NULL, window->allocation = NULL;
}

void window_hear(Window *window, int event, int x, int y, bool fine) {
    if (!window->screen) return;
    double *values = (double *)FIELD(VALUES), edits[MOST_EDITS][3];
    for (int knob = 0; knob < KNOBS; knob++)
        if (!window->held[knob]) values[knob] = knob_allowed(knob, window->owner.read(window->owner.host, knob));
    values[WINDOW_SIZE_KNOB] = percent_of(window);
    int32_t result;
    void *exception;
    if (RESPOND(&result, &exception, window->state, event, x, y, fine, screen_now_ms())) return;
    for (int64_t i = 0; i < *FIELD(PATCH_COUNT); i++) {
        const int64_t *patch = FIELD(PATCHES) + 4 * i;
        screen_show(window->screen, patch[0], patch[1], patch[2], patch[3]);
    }
    /* A copy, since a host that is told of an edit may run its event loop, and come back here. */
    int64_t count = *FIELD(EDIT_COUNT);
    memcpy(edits, FIELD(EDITS), count * sizeof *edits);
    for (int64_t i = 0; i < count; i++) {
        int phase = edits[i][0], knob = edits[i][1];
        window->held[knob] = phase != GESTURE_END;
        if (knob != WINDOW_SIZE_KNOB)
            window->owner.edit(window->owner.host, phase, knob, edits[i][2]);
        else if (phase == GESTURE_CHANGE)
            ask_for(window, edits[i][2]);
    }
}

void window_expose(Window *window, int x, int y, int width, int height) {
    int right = fmin(x + width, window->width), bottom = fmin(y + height, window->height);
    if (!window->screen || *FIELD(STALE)) return; /* the next frame shows it all */
    for (; x < right && y < bottom; y += LARGEST_CELL)
        screen_show(window->screen, x, y, right - x, fmin(bottom - y, LARGEST_CELL));
}

static void read_tap(Window *window, const Engine *engine) {
    uint32_t end = engine->tapped, count = end - window->heard, rate = engine->rate;
    if (count > MOST_HEARD / 2) count = MOST_HEARD / 2; /* the rest may be written over as it is read */
    for (uint32_t i = 0; i < count; i++) ((float *)FIELD(HEARD))[i] = engine->tap[(end - count + i) % MOST_HEARD];
    *FIELD(HEARD_COUNT) = rate ? count : 0, *FIELD(SAMPLE_RATE) = rate;
    window->heard = end;
}

void window_idle(Window *window) {
    if (window->screen) screen_poll(window->screen);
    if (window->screen && window->owner.tapped) read_tap(window, window->owner.tapped);
    window_hear(window, EVENT_FRAME, 0, 0, false);
}
