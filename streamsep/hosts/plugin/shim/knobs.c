#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine.h"

double knob_allowed(uint32_t knob, double value) {
    double low = knobs[knob].low, high = knobs[knob].high;
    value = value > high ? high : value >= low ? value : low;
    return knobs[knob].is_whole ? floor(value + 0.5) : value;
}

/* `program` has every preset. `preset` has those of the release that it came with, and follows it. */
bool chooses_preset(int32_t knob) { return knob >= 0 && (knob == PROGRAM_KNOB || knob == PRESET_KNOB); }

void apply_preset(Values values, int preset) {
    for (int knob = 0; knob < KNOBS; knob++) {
        double value = chooses_preset(knob) && preset <= knobs[knob].high ? preset : presets[preset][knob];
        if (value == value) values[knob] = knob_allowed(knob, value);
    }
}

void knob_turn(Values values, uint32_t knob, double value) {
    if (knob >= KNOBS || knobs[knob].is_readout || value != value) return;
    value = knob_allowed(knob, value);
    if (chooses_preset(knob) && value != values[knob]) apply_preset(values, value);
    values[knob] = value;
}

void knob_to_text(uint32_t knob, double value, char *text, uint32_t size) {
    const Knob *about = &knobs[knob];
    if (about->is_whole) value = knob_allowed(knob, value);
    if (about->labels)
        snprintf(text, size, "%s", about->labels[(int)(value - about->low)]);
    else
        snprintf(text, size, about->is_whole ? "%.0f" : "%.2f", value);
}

bool knob_from_text(uint32_t knob, const char *text, double *value) {
    const Knob *about = &knobs[knob];
    for (*value = about->low; about->labels && *value <= about->high; ++*value)
        if (!strcmp(text, about->labels[(int)(*value - about->low)])) return true;
    char *end;
    *value = strtod(text, &end);
    return end != text && *value == *value;
}
