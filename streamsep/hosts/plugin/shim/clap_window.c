/* The window in CLAP. On X11 the host brings its timer. */
#include <string.h>

#include "clap.h"

#ifdef _WIN32
#define API CLAP_WINDOW_API_WIN32
#else
#define API CLAP_WINDOW_API_X11
#endif

static Window *window_of(Clap clap) { return &((Plugin *)clap)->window; }

static const void *of_host(Clap clap, const char *extension) {
    const clap_host_t *host = ((Plugin *)clap)->host;
    return host->get_extension(host, extension);
}

static double read_knob(void *host, uint32_t knob) { return ((Plugin *)host)->engine.values[knob]; }

static void edit(void *host, int phase, uint32_t knob, double value) {
    Plugin *plugin = host;
    if (phase == GESTURE_CHANGE) engine_set(&plugin->engine, knob, value);
    if (knob >= PARAMETERS) return;
    plugin->is_held[knob] = phase != GESTURE_END;
    if (phase == GESTURE_CHANGE) plugin->was_edited[knob] = true;
    const clap_host_params_t *params = of_host(host, CLAP_EXT_PARAMS);
    if (params) params->request_flush(plugin->host);
}

static bool ask_for_room(void *host, uint32_t width, uint32_t height) {
    const clap_host_gui_t *frame = of_host(host, CLAP_EXT_GUI);
    return frame && frame->request_resize(((Plugin *)host)->host, width, height);
}

/* It must not depend on the host's timer: Qtractor asks through a host that has no extensions. */
static bool takes_api(Clap clap, const char *api, bool floating) { return !floating && api && !strcmp(api, API); }

static bool get_api(Clap clap, const char **api, bool *floating) {
    *api = API, *floating = false;
    return true;
}

static bool create(Clap clap, const char *api, bool floating) {
    Owner owner = {(void *)clap, &((Plugin *)clap)->engine, read_knob, edit, ask_for_room, true};
    if (!HAS_OWN_TIMER && !of_host(clap, CLAP_EXT_TIMER_SUPPORT)) return false;
    return takes_api(clap, api, floating) && !window_of(clap)->screen && window_prepare(window_of(clap), owner);
}

static bool show(Clap clap) {
    Plugin *plugin = (Plugin *)clap;
    const clap_host_timer_support_t *timers = of_host(clap, CLAP_EXT_TIMER_SUPPORT);
    if (!plugin->window.screen) return false;
    return HAS_OWN_TIMER || plugin->timer != CLAP_INVALID_ID ||
           timers->register_timer(plugin->host, FRAME_MS, &plugin->timer);
}

static bool hide(Clap clap) {
    Plugin *plugin = (Plugin *)clap;
    const clap_host_timer_support_t *timers = of_host(clap, CLAP_EXT_TIMER_SUPPORT);
    if (plugin->timer != CLAP_INVALID_ID) timers->unregister_timer(plugin->host, plugin->timer);
    plugin->timer = CLAP_INVALID_ID;
    return true;
}

static void destroy(Clap clap) {
    hide(clap);
    window_close(window_of(clap));
}

/* Not every host goes on to call `show`. */
static bool set_parent(Clap clap, const clap_window_t *parent) {
    return window_open(window_of(clap), (uintptr_t)parent->ptr) && show(clap);
}

static bool set_scale(Clap clap, double scale) {
    window_set_density(window_of(clap), scale);
    return true;
}

static bool get_size(Clap clap, uint32_t *width, uint32_t *height) {
    *width = window_of(clap)->width, *height = window_of(clap)->height;
    return true;
}

static bool can_resize(Clap clap) { return true; }

static bool get_hints(Clap clap, clap_gui_resize_hints_t *hints) {
    *hints = (clap_gui_resize_hints_t){true, true, true, WIDTH_POINTS, HEIGHT_POINTS};
    return true;
}

static bool adjust_size(Clap clap, uint32_t *width, uint32_t *height) {
    window_adjust(window_of(clap), width, height);
    return true;
}

static bool set_size(Clap clap, uint32_t width, uint32_t height) {
    window_resize(window_of(clap), width, height);
    return true;
}

static bool set_transient(Clap clap, const clap_window_t *other) { return false; }
static void suggest_title(Clap clap, const char *title) {}
static void on_timer(Clap clap, clap_id timer) { window_idle(window_of(clap)); }

const clap_plugin_gui_t gui = {takes_api,  get_api,       create,        destroy,     set_scale,
                               get_size,   can_resize,    get_hints,     adjust_size, set_size,
                               set_parent, set_transient, suggest_title, show,        hide};
const clap_plugin_timer_support_t timer_support = {on_timer};
