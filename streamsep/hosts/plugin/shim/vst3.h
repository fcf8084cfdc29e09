/* What vst3.c and vst3_window.c share. */
#pragma once

#include <string.h>

#include "abi_vst3.h"
#include "window.h"

/* A host's pointer to an interface points at one of an object's faces. */
typedef struct {
    const void *functions;
    void *object;
} Face;

static inline bool same_id(const v3_tuid a, const v3_tuid b) { return !memcmp(a, b, sizeof(v3_tuid)); }

/* These stand for functions of any arguments, which every 64-bit calling convention allows. */
static inline v3_result agree_(void *self) { return V3_OK; }
static inline v3_result deny_(void *self) { return V3_FALSE; }
static inline v3_result decline_(void *self) { return V3_NOT_IMPLEMENTED; }
static inline intptr_t nothing_(void *self) { return 0; }
#define AGREE (void *)agree_
#define DENY (void *)deny_
#define DECLINE (void *)decline_
#define NOTHING (void *)nothing_
#define UNKNOWN .query_interface = query, .ref = ref, .unref = unref

/* Null if there is no screen. `plugin` is any of its faces. The view does the resizing. */
void *new_view(void *plugin, Owner controller);
