"""A guitar apart from any sound: its strings, tuning, capo and calibration."""

from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.settings.banks import load_bank
from streamsep.settings.library import name_of, named_banks, shipped_preset
from streamsep.settings.preset import Neck, Preset
from streamsep.settings.setup import Setup, load_setup
from streamsep.settings.tuned import NOT_ASKED


class Guitar(BaseModel):
    model_config = ConfigDict(frozen=True)
    neck: Neck = Neck()  # as a preset's `instrument`; with no tuning, the calibration's or auto
    calibration: str | None = None  # a bank's name, or its whole path

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """The one that a setup plays with."""
        neck = setup.preset.neck()
        asked = setup.asked.over(neck.written())
        like = asked.like or ("guitar" if neck.like == "drop-d" else neck.like)
        calibration = name_of(setup.bank_path, named_banks()) if setup.bank_path else None
        guitar = cls(neck=neck, calibration=calibration)
        return guitar.with_neck(like=like, tuning=asked.tuning, capo=asked.capo)

    def with_neck(self, **changes: Any) -> Self:
        """Such as `with_neck(tuning="drop-d", capo=2)`."""
        return self.model_copy(update={"neck": Neck(**self.neck.model_dump() | changes)})

    def changed(self, **changes: Any) -> Self:
        """With another `calibration`, `like`, `tuning` or `capo`.

        The tuning stays as it is, unless there is none of its name for the new number of strings.
        """
        calibration = changes.pop("calibration", self.calibration)
        guitar = self.model_copy(update={"calibration": calibration}).with_neck(**changes)
        if "like" in changes:  # these belonged to the old kind
            guitar = guitar.with_neck(frets=None, scale_mm=None, strings=None, gauges=None)
        written = guitar.neck.written()
        if (
            "tuning" in changes
            or not written.names_tuning
            or (calibration, guitar.neck.like) == (self.calibration, self.neck.like)
        ):
            return guitar
        neck = load_bank(calibration).instrument if calibration else INSTRUMENTS[guitar.neck.like]
        if not neck or len(written.tuning_and_capo(neck)[0]) == len(neck.tuning):
            return guitar
        return guitar.with_neck(tuning=None)

    def playing(self, path: Path, preset: Preset) -> Setup:
        """The sound of this preset on this guitar, whatever guitar the preset names."""
        if preset.unmix and not preset.unmix.split:
            return load_setup(path, edited=preset)
        asked, instrument = self.neck.written(), self._instrument(preset)
        if self.calibration and not load_bank(self.calibration).instrument:  # an ensemble's
            asked, instrument = NOT_ASKED, None
        sound = preset.model_copy(update={"instrument": instrument, "bank": None})
        return load_setup(path, self.calibration, asked, sound)

    def plain(self) -> Setup:
        """With an output for each string, and no effects."""
        return self.playing(shipped_preset("hex"), Preset.model_validate({"outputs": "each"}))

    def _instrument(self, preset: Preset) -> Neck | None:
        """What takes the place of the preset's. Its tuning only gives the strings their letters."""
        neck, own = self.neck, preset.neck()
        if neck.gauges:  # there is one for each string of its tuning
            return neck
        both_named = own.written().names_tuning and neck.written().names_tuning
        if both_named and len(own.instrument().tuning) == len(neck.instrument().tuning):
            return self.with_neck(tuning=own.written().tuning, capo=None).neck
        return None if self.calibration else self.with_neck(tuning=None, capo=None).neck
