"""What a user can choose about the splitter."""

from dataclasses import dataclass

from streamsep.errors import StreamsepError

MASK_NAMES = ("sigmoid", "ratio", "binary", "combined")
MAX_LOOKAHEAD_MS = 100.0


@dataclass(frozen=True)
class SplitOptions:
    lookahead_ms: float = 0.0  # latency spent on a better split
    mask: str = "sigmoid"  # on power with p = 2, which is the Wiener mask
    beta: float = 1.0  # 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean; on magnitudes
    sparsity: float = 0.1  # how strongly weak atoms are pushed to zero, 0 to 1
    adapt: bool = True  # follow the instrument's tuning, stiffness and colour

    def __post_init__(self) -> None:
        for name, high in (("lookahead_ms", MAX_LOOKAHEAD_MS), ("beta", 2), ("sparsity", 1)):
            if not 0 <= getattr(self, name) <= high:
                raise StreamsepError(f"{name} is {getattr(self, name)}; it must be 0 to {high:g}")
        if self.mask not in MASK_NAMES:
            raise StreamsepError(f'there is no mask "{self.mask}"; choose {", ".join(MASK_NAMES)}')
