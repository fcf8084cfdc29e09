/* The window as a VST3 view. On X11 the host's run loop brings its timer. */
#include <stdlib.h>
#include <string.h>

#include "vst3.h"

#ifdef _WIN32
#define PLATFORM V3_VIEW_PLATFORM_TYPE_HWND
#else
#define PLATFORM V3_VIEW_PLATFORM_TYPE_X11
#endif

enum { VIEW, SCALE, TIMER, FACES };
typedef struct {
    Face faces[FACES];
    _Atomic uint32_t references;
    struct v3_funknown **plugin; /* held for as long as the view lives */
    Owner controller;
    struct v3_plugin_frame **frame;
    struct v3_run_loop **loop; /* while the timer runs */
    Window window;
} View;

static View *view_of(void *self) { return ((Face *)self)->object; }
static Window *window_of(void *self) { return &view_of(self)->window; }

static uint32_t ref(void *self) { return ++view_of(self)->references; }

static uint32_t unref(void *self) {
    View *view = view_of(self);
    uint32_t left = --view->references;
    if (!left) {
        window_close(&view->window);
        (*view->plugin)->unref(view->plugin);
        free(view);
    }
    return left;
}

static v3_result query(void *self, const v3_tuid iid, void **face) {
    static const uint8_t *const iids[FACES] = {v3_plugin_view_iid, v3_plugin_view_content_scale_iid,
                                               v3_timer_handler_iid};
    for (int i = 0; i < FACES; i++) {
        if (!same_id(iid, v3_funknown_iid) && !same_id(iid, iids[i])) continue;
        ref(*face = &view_of(self)->faces[i]);
        return V3_OK;
    }
    *face = NULL;
    return V3_NO_INTERFACE;
}

static v3_result takes_platform(void *self, const char *type) {
    return type && !strcmp(type, PLATFORM) ? V3_TRUE : V3_FALSE;
}

static v3_result remove_view(void *self) {
    View *view = view_of(self);
    if (view->loop) {
        (*view->loop)->unregister_timer(view->loop, (void *)&view->faces[TIMER]);
        (*view->loop)->unref(view->loop);
        view->loop = NULL;
    }
    window_close(&view->window);
    return V3_OK;
}

static bool start_timer(View *view) {
    struct v3_plugin_frame **frame = view->frame;
    if (!frame || (*frame)->query_interface(frame, v3_run_loop_iid, (void **)&view->loop) != V3_OK)
        view->loop = NULL;
    return view->loop && (*view->loop)->register_timer(view->loop, (void *)&view->faces[TIMER], FRAME_MS) == V3_OK;
}

static v3_result attach(void *self, void *parent, const char *type) {
    if (takes_platform(self, type) != V3_TRUE || !window_open(window_of(self), (uintptr_t)parent)) return V3_FALSE;
    if (HAS_OWN_TIMER || start_timer(view_of(self))) return V3_OK;
    remove_view(self);
    return V3_FALSE;
}

static v3_result get_size(void *self, struct v3_view_rect *size) {
    *size = (struct v3_view_rect){0, 0, window_of(self)->width, window_of(self)->height};
    return V3_OK;
}

static uint32_t span(int32_t first, int32_t last) { return last > first ? last - first : 0; }

static v3_result set_size(void *self, struct v3_view_rect *size) {
    window_resize(window_of(self), span(size->left, size->right), span(size->top, size->bottom));
    return V3_OK;
}

static v3_result adjust_size(void *self, struct v3_view_rect *size) {
    uint32_t width = span(size->left, size->right), height = span(size->top, size->bottom);
    window_adjust(window_of(self), &width, &height);
    size->right = size->left + width, size->bottom = size->top + height;
    return V3_TRUE;
}

static v3_result set_frame(void *self, struct v3_plugin_frame **frame) {
    view_of(self)->frame = frame;
    return V3_OK;
}

static v3_result set_scale(void *self, float factor) {
    window_set_density(window_of(self), factor);
    return V3_OK;
}

static void on_timer(void *self) { window_idle(window_of(self)); }

static double read_knob(void *host, uint32_t knob) {
    const Owner *controller = &((View *)host)->controller;
    return controller->read(controller->host, knob);
}

static void edit(void *host, int phase, uint32_t knob, double value) {
    const Owner *controller = &((View *)host)->controller;
    controller->edit(controller->host, phase, knob, value);
}

static bool ask_for_room(void *host, uint32_t width, uint32_t height) {
    View *view = host;
    struct v3_view_rect size = {0, 0, width, height};
    return view->frame && (*view->frame)->resize_view(view->frame, (void *)view->faces, &size) == V3_OK;
}

void *new_view(void *plugin, Owner controller) {
    /* It takes no keys, so the DAW's own go on working. */
    static const struct v3_plugin_view frame = {
        UNKNOWN, .is_platform_type_supported = takes_platform, .attached = attach, .removed = remove_view,
        .on_wheel = DENY, .on_key_down = DENY, .on_key_up = DENY, .get_size = get_size, .on_size = set_size,
        .on_focus = AGREE, .set_frame = set_frame, .can_resize = AGREE, .check_size_constraint = adjust_size};
    static const struct v3_plugin_view_content_scale scale = {UNKNOWN, .set_content_scale_factor = set_scale};
    static const struct v3_timer_handler timer = {UNKNOWN, .on_timer = on_timer};
    View *view = calloc(1, sizeof *view);
    if (!view) return NULL;
    *view = (View){{{&frame, view}, {&scale, view}, {&timer, view}}, 1, plugin, controller};
    Owner owner = {view, controller.tapped, read_knob, edit, ask_for_room, true};
    if (!window_prepare(&view->window, owner)) return free(view), NULL;
    (*view->plugin)->ref(plugin);
    return view->faces;
}
