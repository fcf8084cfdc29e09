/* What clap.c and clap_window.c share. */
#pragma once

#include "abi_clap.h"
#include "window.h"

typedef struct {
    clap_plugin_t clap;
    const clap_host_t *host;
    bool asked_to_restart;
    /* A host hears of gestures only in a block or a flush. The window sets the first two. */
    _Atomic bool is_held[KNOBS], was_edited[KNOBS];
    bool has_begun[KNOBS];
    Window window;
    clap_id timer;
    Engine engine;
} Plugin;

extern const clap_plugin_gui_t gui;
extern const clap_plugin_timer_support_t timer_support;
