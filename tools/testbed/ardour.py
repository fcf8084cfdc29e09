"""Ardour 7 on a private JACK server and screen, with a session that a Lua script builds."""

import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tools.testbed.desktop import Desktop
from tools.testbed.jack_server import PATIENCE_S, wait_until
from tools.testbed.window_trial import Trial

LIBRARIES = Path("/usr/lib/ardour7")
# The script may call `track`, which returns the track and its plugin.
_TEMPLATE = """
ardour {{ ["type"] = "SessionInit", name = "guitar", description = "" }}
function factory() return function()
  local alone = PBD.GroupControlDisposition.NoGroup
  local function track(title, channels, plugin_name)
    local last, normal = ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
    local made = Session:new_audio_track(channels, channels, nil, 1, title, last, normal, false)
    made = made:front()
    made:set_strict_io(channels == 2)
    made:monitoring_control():set_value(ARDOUR.MonitorChoice.MonitorInput, alone)
    made:panner_shell():set_bypassed(channels == 1)
    if not plugin_name then return made end
    local plugin = ARDOUR.LuaAPI.new_plugin(Session, plugin_name, ARDOUR.PluginType.{kind}, "")
    assert(made:add_processor_by_index(plugin, 0, nil, true) == 0)
    return made, plugin
  end
  {script}
  Session:save_state("")
end end
"""
_CONFIG = """<Ardour><Config>
<Option name="try-autostart-engine" value="1"/><Option name="discover-plugins-on-start" value="0"/>
<Option name="input-auto-connect" value="0"/>
</Config><Extra><AudioMIDISetup><EngineStates>
<State backend="JACK" driver="" device="" input-device="" output-device="" sample-rate="{rate}"
buffer-size="{period}" n-periods="2" input-latency="0" output-latency="0" input-channels="0"
output-channels="0" lm-input="" lm-output="" active="1" use-buffered-io="0" midi-option="" lru="1">
<MIDIDevices/></State></EngineStates></AudioMIDISetup></Extra></Ardour>
"""
_LATCHED = """
  local _, plugin = track("Guitar", 2, "streamsep Stereo")
  local inner, kind = plugin:to_insert():plugin(0), ARDOUR.AutomationType.PluginAutomation
  for number = 0, inner:parameter_count() - 1 do
    if inner:parameter_label(number) == "string 6 drive" then
      local knob = Evoral.Parameter(kind, 0, number)
      local control = plugin:to_automatable():automation_control(knob, false)
      control:set_automation_state(ARDOUR.AutoState.Latch)
    end
  end
"""
_MAIN = "search --sync --onlyvisible --name session.-.Ardour"
_PLAY, _STOP, _REWIND = (158, 64), (183, 64), (62, 64)


class Ardour:
    """By default it has one track with Stereo, and records the automation of one knob."""

    guitar = "ardour:Guitar/audio_in 1"

    def __init__(self, desktop: Desktop, bundles: Sequence[Path], script: str = _LATCHED) -> None:
        """The bundles are of one format."""
        folder, kind = desktop.folder, bundles[0].suffix[1:]
        self._desktop, self._probe = desktop, desktop.server.client("ardour-probe")
        self._session, settings = folder / "session/session.ardour", folder / "ardour7"
        (settings / "scripts").mkdir(parents=True)
        (settings / ".a7").touch()  # or it would greet a new user
        config = _CONFIG.format(rate=self._probe.samplerate, period=self._probe.blocksize)
        (settings / "config").write_text(config)
        template = _TEMPLATE.format(kind=kind.upper(), script=script)
        (settings / "scripts/guitar.lua").write_text(template)
        for bundle in bundles:
            copy = shutil.copytree(bundle, folder / f".{kind}" / bundle.name)
            if kind == "vst3":
                environment = desktop.environment | {"LD_LIBRARY_PATH": str(LIBRARIES)}
                scanner = [LIBRARIES / "ardour-vst3-scanner", "-q", copy]
                subprocess.run(scanner, env=environment, check=True)
        self._start("-T", "guitar", "-N", self._session.parent)

    def _start(self, *words: object) -> None:
        self._program = self._desktop.start("ardour", "--no-splash", "--no-announcements", *words)
        process, log = self._program

        def is_ready() -> bool:  # Ardour 7.3 often loses JACK as it starts, with no plugin too
            if process.poll() is not None or "JACK HALTED" in log.read_text():
                raise SystemExit(f"error: Ardour lost JACK or ended; see {log}, and try again")
            return self._probe.get_ports(self.guitar) and "streamsep" in self._session.read_text()

        wait_until(is_ready, PATIENCE_S)
        self._desktop.xdotool(f"sleep 10 {_MAIN} windowmove 0 0 windowactivate --sync sleep 5")

    def open_window(self) -> None:
        """From the track's mixer strip, which the editor shows on its left."""

        def shows_strip() -> bool:
            time.sleep(1)
            return np.ptp(self._desktop.screen.picture()[322, 70]) > 100  # its yellow button In

        if not shows_strip():
            self._desktop.xdotool("key shift+e sleep 4")
        if not shows_strip():
            self._desktop.xdotool("mousemove 250 407 click 1")  # select the track
        wait_until(shows_strip)
        self._desktop.xdotool("mousemove 70 217 click --repeat 2 --delay 60 1")

    def automate(self, trial: Trial) -> None:
        """Record a drag, and play it back."""
        screen = self._desktop.screen
        screen.click(_PLAY), time.sleep(3)
        screen.drag(trial.place("drive_db_6"), 90), time.sleep(4)
        screen.click(_STOP), time.sleep(2), screen.click(_REWIND)
        trial.expect("drive_db_6", drive_db_6=0)
        screen.click(_PLAY)
        trial.expect("drive_db_6", drive_db_6=30)
        screen.click(_STOP), time.sleep(2), screen.click(_REWIND)

    def choose_preset(self, trial: Trial) -> None:
        """In its own menu, above the window."""
        screen = self._desktop.screen
        screen.click(menu := trial.place("wet") + np.array([-10, -59])), time.sleep(3)
        screen.click(menu + np.array([0, 238]))
        trial.expect("double_shift_5", double_shift_5=12)

    def save_and_restart(self) -> None:
        before = self._session.stat().st_mtime
        self._desktop.xdotool(f"{_MAIN} windowactivate --sync key ctrl+s sleep 3")
        wait_until(lambda: self._session.stat().st_mtime > before)
        self._desktop.xdotool("key ctrl+q")
        self._program.process.wait(60)
        self._start(self._session)
