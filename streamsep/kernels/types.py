"""Array types for annotations. Those with a rank can be fields of a `State`."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = Annotated[Array, np.float32, 1]
Floats2 = Annotated[Array, np.float32, 2]
Floats3 = Annotated[Array, np.float32, 3]
Doubles = Annotated[Array, np.float64, 1]
Doubles2 = Annotated[Array, np.float64, 2]
Doubles3 = Annotated[Array, np.float64, 3]
Ints = Annotated[Array, np.int64, 1]
Ints2 = Annotated[Array, np.int64, 2]
Bytes = Annotated[Array, np.uint8, 1]
Bytes2 = Annotated[Array, np.uint8, 2]
