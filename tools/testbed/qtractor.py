"""Qtractor on a private JACK server and screen, with a CLAP on its one track."""

import subprocess
from pathlib import Path
from xml.sax.saxutils import escape

import mido

from streamsep.hosts.plugin.description import Description
from tools.testbed.desktop import Desktop
from tools.testbed.jack_server import wait_until
from tools.testbed.window_trial import Trial

_SESSION = """<!DOCTYPE qtractorSession>
<session name="session">
<properties><directory>{folder}</directory><sample-rate>{rate}</sample-rate><tempo>120</tempo>
<ticks-per-beat>960</ticks-per-beat></properties>
<devices>
<audio-engine><audio-control><transport-mode>none</transport-mode></audio-control>
<audio-bus name="Master" mode="duplex"><channels>2</channels><auto-connect>0</auto-connect>
</audio-bus></audio-engine>
<midi-engine><midi-bus name="Master" mode="duplex"/></midi-engine>
</devices>
<tracks><track name="Guitar" type="audio">
<properties><input-bus>Master</input-bus><output-bus>Master</output-bus></properties>
<state><monitor>1</monitor></state>
<plugins><plugin type="CLAP"><filename>{plugin}</filename><index>0</index><activated>1</activated>
<curve-file><curve-items><curve-item index="{knob}" mode="Hold"><type>CONTROLLER</type>
<channel>0</channel><param>0</param><process>1</process></curve-item></curve-items>
<filename>curve.mid</filename></curve-file>
</plugin></plugins></track></tracks>
</session>
"""
_SETTINGS = "[Default]\nSessionBackup=false\n[Transport]\nContinuePastEnd=true\n"
_MAIN = "search --sync --onlyvisible --name session.qtr"
_PLAY, _STOP = (239, 77), (207, 77)


class Qtractor:
    guitar = "Qtractor:Master/in_1"

    def __init__(self, desktop: Desktop, plugin: Path, about: Description) -> None:
        folder, self._probe = desktop.folder, desktop.server.client("qtractor-probe")
        self._desktop, self._session = desktop, folder / "session.qtr"
        steps = [mido.Message("control_change", value=v, time=t) for v, t in ((0, 0), (127, 3840))]
        mido.MidiFile(ticks_per_beat=960, tracks=[steps]).save(folder / "curve.mid")
        paths = {"folder": escape(str(folder)), "plugin": escape(str(plugin.resolve()))}
        knob = [knob.symbol for knob in about.knobs].index("drive_db_6")
        self._session.write_text(_SESSION.format(rate=self._probe.samplerate, knob=knob, **paths))
        (folder / "rncbc.org").mkdir()
        (folder / "rncbc.org/Qtractor.conf").write_text(_SETTINGS)
        source = Path(__file__).with_name("no_sequencer.c")
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", folder / "seq.so"], check=True)
        self._start()

    def _start(self) -> None:
        preloaded = str(self._desktop.folder / "seq.so")
        self._program = self._desktop.start("qtractor", self._session, LD_PRELOAD=preloaded)
        wait_until(lambda: self._probe.get_ports(self.guitar), 120)
        self._desktop.xdotool(f"{_MAIN} sleep 5 windowmove 0 0 windowactivate --sync sleep 2")

    def open_window(self) -> None:
        self._desktop.xdotool("mousemove 185 180 click --repeat 2 --delay 60 1")

    def automate(self, trial: Trial) -> None:
        """The session's curve takes the knob from end to end after two seconds."""
        trial.expect("drive_db_6", drive_db_6=0)
        self._desktop.screen.click(_PLAY)
        trial.expect("drive_db_6", drive_db_6=60)
        self._desktop.screen.click(_STOP)

    def choose_preset(self, trial: Trial) -> None:
        """It lists none for a CLAP."""

    def save_and_restart(self) -> None:
        before = self._session.stat().st_mtime
        self._desktop.xdotool(f"{_MAIN} windowactivate --sync key ctrl+s sleep 3")
        wait_until(lambda: self._session.stat().st_mtime > before)
        self._program.process.kill()
        wait_until(lambda: not self._probe.get_ports(self.guitar))
        self._start()
