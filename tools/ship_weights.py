"""Replace the package's weights with those in a folder, if they all fit. Measure them first.

python tools/ship_weights.py FOLDER
"""

import argparse
import os
import sys
from pathlib import Path

from streamsep import Processor, StreamsepError
from streamsep.engine.hearing.pitch_net import ENSEMBLE, build_pitch_net
from streamsep.engine.networks.weights import SHIPPED, VARIABLE
from streamsep.files.atomic import replacing
from streamsep.offline.studio.partial_net import shipped_layers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    os.environ[VARIABLE] = str(folder)
    try:
        Processor.from_preset("hex", sample_rate=48_000)  # which reads most of the files
        build_pitch_net(ENSEMBLE, 60, 60)
        shipped_layers()
        for path in sorted(SHIPPED.glob("*.npz")):
            if (new := (folder / path.name).read_bytes()) != path.read_bytes():
                with replacing(path) as temporary:
                    temporary.write_bytes(new)
                print(f"replaced {path.name}")
    except StreamsepError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
