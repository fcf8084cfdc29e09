/* The little of XCB's binary interface that x11.c uses, under XCB's names.
 * tests/hosts/plugin/test_abi.py holds it against the real headers. */
#pragma once

#include <stdint.h>

enum { XCB_BUTTON_PRESS = 4, XCB_BUTTON_RELEASE = 5, XCB_MOTION_NOTIFY = 6, XCB_LEAVE_NOTIFY = 8 };
enum { XCB_EXPOSE = 12, XCB_CONFIGURE_NOTIFY = 22 };
enum { XCB_EVENT_MASK_BUTTON_PRESS = 4, XCB_EVENT_MASK_BUTTON_RELEASE = 8, XCB_EVENT_MASK_LEAVE_WINDOW = 32 };
enum { XCB_EVENT_MASK_POINTER_MOTION = 64, XCB_EVENT_MASK_EXPOSURE = 1 << 15 };
enum { XCB_EVENT_MASK_STRUCTURE_NOTIFY = 1 << 17 };
enum { XCB_CW_BACK_PIXEL = 2, XCB_CW_BORDER_PIXEL = 8, XCB_CW_EVENT_MASK = 2048, XCB_CW_COLORMAP = 8192 };
enum { XCB_CONFIG_WINDOW_WIDTH = 4, XCB_CONFIG_WINDOW_HEIGHT = 8 };
enum { XCB_KEY_BUT_MASK_SHIFT = 1, XCB_KEY_BUT_MASK_CONTROL = 4, XCB_KEY_BUT_MASK_BUTTON_1 = 256 };
enum { XCB_ATOM_RESOURCE_MANAGER = 23, XCB_ATOM_STRING = 31 };
enum { XCB_ATOM_WM_NORMAL_HINTS = 40, XCB_ATOM_WM_SIZE_HINTS = 41 };
enum { XCB_WINDOW_CLASS_INPUT_OUTPUT = 1, XCB_IMAGE_FORMAT_Z_PIXMAP = 2, XCB_PROP_MODE_REPLACE = 0 };

typedef struct { unsigned sequence; } xcb_void_cookie_t; /* every cookie is like it */

typedef struct {
    uint32_t root, default_colormap, white_pixel, black_pixel, current_input_masks;
    uint16_t width_in_pixels, height_in_pixels, width_in_millimeters, height_in_millimeters;
    uint16_t min_installed_maps, max_installed_maps;
    uint32_t root_visual;
    uint8_t backing_stores, save_unders, root_depth, allowed_depths_len;
} xcb_screen_t;

typedef struct { xcb_screen_t *data; int rem, index; } xcb_screen_iterator_t;

typedef struct { uint8_t response_type, pad0; uint16_t sequence; uint32_t pad[7], full_sequence; } xcb_generic_event_t;

/* A release, a motion and a leaving begin alike. */
typedef struct {
    uint8_t response_type, detail;
    uint16_t sequence;
    uint32_t time, root, event, child;
    int16_t root_x, root_y, event_x, event_y;
    uint16_t state;
    uint8_t same_screen, pad0;
} xcb_button_press_event_t;

typedef struct {
    uint8_t response_type, pad0;
    uint16_t sequence;
    uint32_t window;
    uint16_t x, y, width, height, count;
    uint8_t pad1[2];
} xcb_expose_event_t;

typedef struct {
    uint8_t response_type, pad0;
    uint16_t sequence;
    uint32_t event, window, above_sibling;
    int16_t x, y;
    uint16_t width, height, border_width;
    uint8_t override_redirect, pad1;
} xcb_configure_notify_event_t;

/* The value follows it. */
typedef struct {
    uint8_t response_type, format;
    uint16_t sequence;
    uint32_t length, type, bytes_after, value_len;
    uint8_t pad0[12];
} xcb_get_property_reply_t;
