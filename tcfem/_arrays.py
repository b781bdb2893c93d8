"""Array types."""

import numpy as np
import numpy.typing as npt

type Floats = npt.NDArray[np.floating]
type Indices = npt.NDArray[np.integer]
type Mask = npt.NDArray[np.bool_]
