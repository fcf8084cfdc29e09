/* The window on X11.
 *
 * XCB is looked for only when a window is wanted, so the plugin loads where there is none. Unlike
 * Xlib it has no handler of errors that the whole process shares: a host may destroy the parent
 * first, and what fails then is just an event. Each window has a connection of its own. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "abi_xcb.h"
#include "screen.h"

#define USUAL_DPI 96.0
enum { LEFT_BUTTON = 1, WHEEL_UP = 4, WHEEL_DOWN = 5 };

typedef xcb_void_cookie_t Cookie;
#define FUNCTIONS(F)                                                                                  \
    F(void *, connect, const char *, int *)                                                           \
    F(void, disconnect, void *)                                                                       \
    F(int, connection_has_error, void *)                                                              \
    F(int, flush, void *)                                                                             \
    F(uint32_t, generate_id, void *)                                                                  \
    F(const void *, get_setup, void *)                                                                \
    F(xcb_screen_iterator_t, setup_roots_iterator, const void *)                                      \
    F(void, screen_next, xcb_screen_iterator_t *)                                                     \
    F(void *, poll_for_event, void *)                                                                 \
    F(void *, request_check, void *, Cookie)                                                          \
    F(Cookie, create_window_checked, void *, uint8_t, uint32_t, uint32_t, int16_t, int16_t, uint16_t, \
      uint16_t, uint16_t, uint16_t, uint32_t, uint32_t, const void *)                                 \
    F(Cookie, destroy_window_checked, void *, uint32_t)                                               \
    F(Cookie, map_window_checked, void *, uint32_t)                                                   \
    F(Cookie, configure_window, void *, uint32_t, uint16_t, const void *)                             \
    F(Cookie, create_gc, void *, uint32_t, uint32_t, uint32_t, const void *)                          \
    F(Cookie, put_image, void *, uint8_t, uint32_t, uint32_t, uint16_t, uint16_t, int16_t, int16_t,   \
      uint8_t, uint8_t, uint32_t, const uint8_t *)                                                    \
    F(Cookie, change_property, void *, uint8_t, uint32_t, uint32_t, uint32_t, uint8_t, uint32_t,      \
      const void *)                                                                                   \
    F(Cookie, get_property, void *, uint8_t, uint32_t, uint32_t, uint32_t, uint32_t, uint32_t)        \
    F(xcb_get_property_reply_t *, get_property_reply, void *, Cookie, void *)

#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
static struct { FUNCTIONS(DECLARE) } xcb;

struct Screen {
    Window *window;
    void *link;
    uint32_t id, pen;
    uint8_t depth;
    uint32_t resized; /* the number of the last such request; what was reported before it is old */
    uint8_t patch[4 * MOST_WIDTH * LARGEST_CELL]; /* XCB wants its rows back to back */
};

/* The library stays loaded, as other plugins may share it. */
static bool find_xcb(void) {
    void *library = dlopen("libxcb.so.1", RTLD_NOW | RTLD_LOCAL);
#define FIND(result, name, ...) &&(xcb.name = dlsym(library, "xcb_" #name))
    return library FUNCTIONS(FIND);
}

static void *connect_to(const xcb_screen_t **root) {
    int number = 0;
    void *link = find_xcb() ? xcb.connect(NULL, &number) : NULL;
    if (link && !xcb.connection_has_error(link)) {
        xcb_screen_iterator_t screens = xcb.setup_roots_iterator(xcb.get_setup(link));
        while (number--) xcb.screen_next(&screens);
        *root = screens.data;
        if ((*root)->root_depth == 24 || (*root)->root_depth == 32) return link;
    }
    if (link) xcb.disconnect(link);
    return NULL;
}

/* Desktops say how dense the screen is in the resource Xft.dpi. */
static double find_density(void *link, uint32_t root) {
    Cookie asked = xcb.get_property(link, 0, root, XCB_ATOM_RESOURCE_MANAGER, XCB_ATOM_STRING, 0, 1 << 16);
    xcb_get_property_reply_t *reply = xcb.get_property_reply(link, asked, NULL);
    char *text = reply ? strndup((const char *)(reply + 1), reply->value_len) : NULL;
    const char *line = text ? strstr(text, "Xft.dpi:") : NULL;
    int dpi = line ? atoi(line + strlen("Xft.dpi:")) : 0;
    free(text);
    free(reply);
    return dpi > 0 ? dpi / USUAL_DPI : 1;
}

bool screen_measure(Window *window) {
    const xcb_screen_t *root;
    void *link = connect_to(&root);
    if (!link) return false;
    window->screen_width = root->width_in_pixels, window->screen_height = root->height_in_pixels;
    window->density = find_density(link, root->root);
    xcb.disconnect(link);
    return true;
}

/* LV2 hosts read from these how large their frame may be. The fields are ICCCM's. */
static void hint_at_size(Screen *screen) {
    enum { FLAGS, LEAST_WIDTH = 5, LEAST_HEIGHT, BASE_WIDTH = 15, BASE_HEIGHT, FIELDS = 18 };
    enum { HAS_LEAST = 16, HAS_BASE = 256 };
    uint32_t hints[FIELDS] = {[FLAGS] = HAS_LEAST | HAS_BASE};
    hints[BASE_WIDTH] = screen->window->width, hints[BASE_HEIGHT] = screen->window->height;
    window_adjust(screen->window, &hints[LEAST_WIDTH], &hints[LEAST_HEIGHT]);
    xcb.change_property(screen->link, XCB_PROP_MODE_REPLACE, screen->id, XCB_ATOM_WM_NORMAL_HINTS,
                        XCB_ATOM_WM_SIZE_HINTS, 32, FIELDS, hints);
}

/* It waits for the server, so that the host's own connection sees the result. */
static bool succeeds(Screen *screen, Cookie request) {
    void *error = xcb.request_check(screen->link, request);
    bool failed = error;
    free(error);
    return !failed;
}

Screen *screen_open(Window *window, uintptr_t parent) {
    const xcb_screen_t *root;
    Screen *screen = calloc(1, sizeof *screen);
    if (!screen || !(screen->link = connect_to(&root))) return free(screen), NULL;
    screen->window = window, screen->depth = root->root_depth;
    screen->id = xcb.generate_id(screen->link), screen->pen = xcb.generate_id(screen->link);
    uint32_t events = XCB_EVENT_MASK_BUTTON_PRESS | XCB_EVENT_MASK_BUTTON_RELEASE |
                      XCB_EVENT_MASK_POINTER_MOTION | XCB_EVENT_MASK_LEAVE_WINDOW |
                      XCB_EVENT_MASK_EXPOSURE | XCB_EVENT_MASK_STRUCTURE_NOTIFY;
    /* With a border and a colour map of its own, it fits into a parent of any depth. */
    xcb.create_window_checked(screen->link, root->root_depth, screen->id, parent ? parent : root->root, 0, 0,
                              window->width, window->height, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT, root->root_visual,
                              XCB_CW_BACK_PIXEL | XCB_CW_BORDER_PIXEL | XCB_CW_EVENT_MASK | XCB_CW_COLORMAP,
                              (uint32_t[]){root->black_pixel, 0, events, root->default_colormap});
    xcb.create_gc(screen->link, screen->pen, screen->id, 0, NULL);
    hint_at_size(screen);
    if (succeeds(screen, xcb.map_window_checked(screen->link, screen->id))) return screen;
    screen_close(screen);
    return NULL;
}

uintptr_t screen_handle(const Screen *screen) { return screen->id; }

void screen_resize(Screen *screen) {
    uint32_t size[] = {screen->window->width, screen->window->height};
    hint_at_size(screen);
    screen->resized = xcb.configure_window(screen->link, screen->id,
                                           XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT, size).sequence;
    xcb.flush(screen->link);
}

static void pass_on_mouse(Window *window, int type, const xcb_button_press_event_t *mouse) {
    int x = mouse->event_x, y = mouse->event_y, button = mouse->detail;
    bool fine = mouse->state & (XCB_KEY_BUT_MASK_SHIFT | XCB_KEY_BUT_MASK_CONTROL);
    if (type == XCB_MOTION_NOTIFY) {
        /* The release is lost if the host takes the pointer in the middle of a drag. */
        if (!(mouse->state & XCB_KEY_BUT_MASK_BUTTON_1)) window_hear(window, EVENT_RELEASE, x, y, fine);
        window_hear(window, EVENT_MOVE, x, y, fine);
    } else if (type == XCB_LEAVE_NOTIFY) {
        window_hear(window, EVENT_LEAVE, x, y, fine);
    } else if (button == LEFT_BUTTON) {
        window_hear(window, type == XCB_BUTTON_PRESS ? EVENT_PRESS : EVENT_RELEASE, x, y, fine);
    } else if (type == XCB_BUTTON_PRESS && (button == WHEEL_UP || button == WHEEL_DOWN)) {
        window_hear(window, button == WHEEL_UP ? EVENT_WHEEL_UP : EVENT_WHEEL_DOWN, x, y, fine);
    }
}

void screen_poll(Screen *screen) {
    Window *window = screen->window;
    uint32_t width = 0, height = 0, resized = screen->resized;
    /* The host may close the window when it hears of an edit. */
    for (uint8_t *event; window->screen == screen && (event = xcb.poll_for_event(screen->link)); free(event)) {
        int type = *event & 127;
        if (type == XCB_EXPOSE) {
            const xcb_expose_event_t *part = (const void *)event;
            window_expose(window, part->x, part->y, part->width, part->height);
        } else if (type == XCB_CONFIGURE_NOTIFY) { /* an LV2 host resizes the window itself */
            const xcb_configure_notify_event_t *change = (const void *)event;
            bool is_new = (int32_t)(((const xcb_generic_event_t *)event)->full_sequence - resized) >= 0;
            if (is_new) width = change->width, height = change->height;
        } else if (type >= XCB_BUTTON_PRESS && type <= XCB_LEAVE_NOTIFY) {
            pass_on_mouse(window, type, (const void *)event);
        }
    }
    if (window->screen == screen && width && resized == screen->resized) window_resize(window, width, height);
}

void screen_show(Screen *screen, int x, int y, int width, int height) {
    const Window *window = screen->window;
    for (int row = 0; row < height; row++)
        memcpy(screen->patch + 4 * row * width, window->pixels + 4 * ((y + row) * window->width + x), 4 * width);
    xcb.put_image(screen->link, XCB_IMAGE_FORMAT_Z_PIXMAP, screen->id, screen->pen, width, height, x, y, 0,
                  screen->depth, 4 * width * height, screen->patch);
    xcb.flush(screen->link);
}

void screen_close(Screen *screen) {
    succeeds(screen, xcb.destroy_window_checked(screen->link, screen->id));
    xcb.disconnect(screen->link);
    free(screen);
}

int64_t screen_now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}
