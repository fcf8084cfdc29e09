/* What a system does for the window: x11.c and win32.c. */
#pragma once

#include "window.h"

typedef struct Screen Screen;

/* Set the window's density and the screen's size. Return false if there is no screen. */
bool screen_measure(Window *window);
Screen *screen_open(Window *window, uintptr_t parent);
uintptr_t screen_handle(const Screen *screen);
/* To the window's size. */
void screen_resize(Screen *screen);
/* Pass on the events that wait. */
void screen_poll(Screen *screen);
/* A part of the window's pixels, which is no higher than LARGEST_CELL. */
void screen_show(Screen *screen, int x, int y, int width, int height);
void screen_close(Screen *screen);
int64_t screen_now_ms(void);

/* What it tells the window. The event is one of the EVENT_ numbers. */
void window_hear(Window *window, int event, int x, int y, bool fine);
void window_expose(Window *window, int x, int y, int width, int height);
