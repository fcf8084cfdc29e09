"""Presets, readouts and freeze as a DAW meets them, and the plugin with few parameters."""

import numpy as np
import pytest

from streamsep.engine.learning.lesson import RESTING, WAITING
from streamsep.hosts.plugin.build import build_plugins
from streamsep.hosts.plugin.general import compact_plugin
from streamsep.hosts.plugin.targets import find_target, this_machine
from tests.hosts.plugin.test_learn import packed
from tools.testbed.plugin_hosts import HOSTS, Vst3Host

pytestmark = pytest.mark.xdist_group("plugin")
with_parameters = pytest.mark.parametrize("kind", ["vst3", "clap"])
CLAP_PARAM_IS_ENUM = 1 << 16


def turn(host, **values):
    for symbol, value in values.items():
        host.set(symbol, list(host.about.presets).index(value) if isinstance(value, str) else value)
    host.play(np.zeros(64))


@with_parameters
def test_a_preset_reports_the_knobs_that_it_turns_and_restarts_nothing(stereo_plugin, kind):
    host = stereo_plugin.load(kind)
    turn(host, program="virtual-eb")
    pans = {f"pan_{n}": 0 for n in range(1, 9)}
    assert dict(host.told) == pans | {f"shift_{n}": -1 for n in range(1, 9)}
    assert not getattr(host, "restarts", None)  # for which Ardour would wait for ever


@with_parameters
@pytest.mark.parametrize("symbol", ["preset", "program"])
def test_choosing_the_preset_again_undoes_the_edits(stereo_plugin, kind, symbol):
    host = stereo_plugin.load(kind)
    turn(host, **{symbol: "capo"})
    turn(host, shift_1=7)
    turn(host, **{symbol: "capo"})
    assert host.get("shift_1") == 2 and host.told[-1] == ("shift_1", 2)


@with_parameters
def test_a_host_that_only_repeats_the_preset_loses_no_edit(stereo_plugin, kind):
    host, again = stereo_plugin.load(kind), stereo_plugin.load(kind)
    turn(host, program="capo")
    turn(host, program="capo", shift_1=7)  # as automation does, in each block
    turn(host, program="capo")
    assert host.get("shift_1") == 7
    turn(again)
    assert again.load(host.save())
    turn(again, program="capo")  # as a project is restored
    assert again.get("shift_1") == 7
    turn(again)
    turn(again, **{k.symbol: again.get(k.symbol) for k in host.about.knobs if not k.is_readout})
    assert again.get("shift_1") == 7


@with_parameters
def test_the_released_preset_knob_and_the_new_one_follow_each_other(stereo_plugin, kind):
    host, names = stereo_plugin.load(kind), list(stereo_plugin.about.presets)
    assert host.load(packed(host.about.digest, {"preset": [5]}))  # of a release with only that
    assert host.get("program") == 5
    turn(host, program="virtual-d")
    turn(host)
    turn(host, preset=names[5])
    assert host.get("program") == 5
    turn(host, program="capo")
    assert host.get("preset") == names.index("capo")


def test_claps_lists_are_enumerations(stereo_plugin):
    host = stereo_plugin.load("clap")
    listed = [bool(host.flags(s) & CLAP_PARAM_IS_ENUM) for s in ("tuning", "program", "capo")]
    assert listed == [True, True, False]


@with_parameters
def test_readouts_are_sent_only_when_they_are_asked_for(stereo_plugin, chord, kind):
    host = stereo_plugin.load(kind)
    host.play(chord, [512] * 40)
    assert not host.told and host.get("level_db_1") > -60
    turn(host, learn=1)
    host.play(np.zeros(4096))
    assert dict(host.told).items() >= {"learn_status": WAITING, "play_string": 6}.items()
    turn(host, learn=0)
    host.play(np.zeros(4096))
    assert dict(host.told)["learn_status"] == RESTING and "level_db_1" not in dict(host.told)
    turn(host, readouts=1)
    host.play(chord)
    assert dict(host.told)["level_db_1"] == host.get("level_db_1")


@pytest.mark.parametrize("kind", HOSTS)
def test_frozen_it_keeps_what_it_learned_and_two_bounces_are_identical(stereo_plugin, play, kind):
    notes = [(0.02 + 0.2 * n, 0.4, 6 - n % 6, 2 + n // 6) for n in range(9)]
    track = play(notes, rate=44_100, cents=15)[0].sum(axis=1)
    host = stereo_plugin.load(kind)
    host.set("all_shift", -2)

    def bounce():
        host.restart_processing() if kind == "vst3" and host.get("freeze") else host.reactivate()
        return host.play(track)

    fresh = bounce()
    assert not np.array_equal(fresh, bounce())
    turn(host, freeze=1)
    state, frozen = host.save(), bounce()
    assert np.array_equal(frozen, bounce()) and host.save() == state
    turn(host, forget=1)
    assert not np.array_equal(frozen, bounce())


def test_the_compact_plugin_fits_lives_list_and_its_presets_set_the_rest(
    stereo_plugin, chord, tmp_path
):
    about, target = compact_plugin(), find_target(this_machine())
    (path,) = build_plugins([about], {"vst3": [tmp_path]}, target=target)
    host, again, whole = Vst3Host(path, about, 44_100), Vst3Host(path, about, 44_100), stereo_plugin
    assert host.count_parameters() <= 64
    turn(host, program="guitar-and-bass")
    turn(host, all_drive_db=12)
    assert again.load(host.save())
    turn(stereo := whole.load("vst3"), program="guitar-and-bass", all_drive_db=12)
    for each in (again, stereo):
        each.reactivate()
    assert np.array_equal(again.play(chord), stereo.play(chord))
