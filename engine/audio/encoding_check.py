"""Whether headerless audio is in the encoding that it is said to be. In another it decodes to noise.

GSM, G.722 and floats show by their bit patterns. The others are compared by description length: the bits
that a linear predictor needs for the bytes, which are few only when those are decoded the right way.
"""

import math

import numpy as np

from engine.audio.encodings import g711_levels
from engine.audio.track import LOUDEST

_CHUNK = 264  # bytes: whole GSM frames and whole floats
_FEWEST_CHUNKS, _MOST_CHUNKS = 8, 48
_GSM_BYTES = 400  # enough frames for their marks to be no chance
_FEWEST_VALUES = 6  # distinct bytes in a chunk; digital silence is valid in almost any encoding
# In bits a byte.
_MARGIN = 1.0  # by which another encoding must beat the stated one
_NOISE = 7.5  # No encoding that needs this much explains the bytes.
# What these are charged when the bytes fit their pattern: enough for a real fit of another to win.
_FLOAT_BITS, _G722_BITS, _G722_PENALTY = 5.5, 6.4, 0.5


class EncodingCheck:
    """Keeps the first few kilobytes that are not silence, and judges by those."""

    def __init__(self, stated: str) -> None:
        self._stated = stated
        self._chunks: list[bytes] = []
        self._rest = b""
        self._judged, self._warning = 0, ""

    @property
    def is_full(self) -> bool:
        return len(self._chunks) == _MOST_CHUNKS

    def feed(self, data: bytes) -> None:
        if self.is_full:
            return
        data = self._rest + data
        whole = len(data) - len(data) % _CHUNK
        self._rest = data[whole:]
        for start in range(0, whole, _CHUNK):
            if len(set(chunk := data[start : start + _CHUNK])) >= _FEWEST_VALUES:
                self._chunks.append(chunk)
                if self.is_full:
                    return

    def warning(self) -> str:
        """Empty if the audio may well be as stated, or if there is too little of it to tell."""
        if len(self._chunks) > self._judged:
            self._judged, self._warning = len(self._chunks), self._judge()
        return self._warning

    def early_warning(self) -> str:
        """For asking after every frame. It judges only twice: once there is sound enough, and once full."""
        is_due = self.is_full or self._judged < _FEWEST_CHUNKS <= len(self._chunks)
        return self.warning() if is_due else self._warning

    def likely(self) -> str | None:
        """The encoding that fits best, if there is sound enough and any does."""
        if len(self._chunks) < _FEWEST_CHUNKS:
            return None
        costs = _costs(b"".join(self._chunks))
        return min(costs, key=costs.__getitem__) if min(costs.values()) < _NOISE - _MARGIN else None

    def _judge(self) -> str:
        costs = _costs(b"".join(self._chunks))
        stated, likely = costs[self._stated], min(costs, key=costs.__getitem__)
        is_impossible = stated == math.inf
        is_enough = len(self._chunks) >= _FEWEST_CHUNKS or likely == "gsm"
        if not (is_impossible or (is_enough and stated >= costs[likely] + _MARGIN)):
            return ""
        fault = f"the audio does not seem to be {self._stated}"
        if costs[likely] > _NOISE:
            return f"{fault}; check its encoding" if is_impossible else ""
        if likely == "pcm_u8":
            return f"{fault} but 8-bit PCM, which needs a WAV header"
        return f"{fault} but {likely}; if so, set encoding to {likely}"


def is_gsm(data: bytes) -> bool:
    """Each frame of 33 bytes starts with 0xD. So does every byte of A-law's silence."""
    codes = np.frombuffer(data, np.uint8)
    return len(data) >= _GSM_BYTES and _has_gsm_marks(codes) and bool((codes >> 4 == 0xD).mean() < 0.25)


def _has_gsm_marks(codes: np.ndarray) -> bool:
    return bool((codes[::33] >> 4 == 0xD).mean() > 0.9)


def _costs(data: bytes) -> dict[str, float]:
    """Bits a byte; infinite for an encoding that cannot give these bytes."""
    codes = np.frombuffer(data, np.uint8)
    return {
        "gsm": 0 if is_gsm(data) else _NOISE if _has_gsm_marks(codes) else math.inf,
        "pcm_f32le": _float_bits(np.frombuffer(data, "<f4")),
        "pcm_s16le": _linear_bits(np.frombuffer(data, "<i2")) / 2,
        "pcm_s16be": _linear_bits(np.frombuffer(data, ">i2")) / 2,
        "pcm_u8": _linear_bits(codes),
        "mulaw": _g711_bits(codes, g711_levels("mulaw")),
        "alaw": _g711_bits(codes, g711_levels("alaw")),
        "g722": _g722_bits(codes),
    }


def _float_bits(samples: np.ndarray) -> float:
    """Other bytes, read as floats, soon give one that is NaN or huge."""
    with np.errstate(invalid="ignore"):
        if not (np.abs(samples) <= LOUDEST).all():
            return math.inf
    # Floats made from 16-bit audio have so many zero bits that they seem cheap as integers too.
    steps = samples.astype(float) * 2**15
    return min(_FLOAT_BITS, _linear_bits(steps) / 4) if (steps == np.rint(steps)).all() else _FLOAT_BITS


def _linear_bits(samples: np.ndarray) -> float:
    samples = samples.astype(np.int64)
    # Audio may have fewer bits than its words.
    return _bits(samples, max(1, np.gcd.reduce(np.diff(samples))))


def _g711_bits(codes: np.ndarray, levels: np.ndarray) -> float:
    distinct, place = np.unique(levels.astype(float), return_inverse=True)
    return _bits(levels[codes], np.gradient(distinct)[place][codes])


def _bits(samples: np.ndarray, steps: np.ndarray | int) -> float:
    """A sample, with a Laplacian residual of the best of three fixed predictors in each frame, as in FLAC."""
    frames = samples.astype(float).reshape(-1, _CHUNK // 4)
    residuals = (frames - frames.mean(axis=1, keepdims=True), np.diff(frames), np.diff(frames, 2))
    scale = np.min([np.abs(residual).mean(axis=1) for residual in residuals], axis=0)
    return float(np.log2(1 + 2 * math.e * np.repeat(scale, frames.shape[1]) / steps).mean())


def _g722_bits(codes: np.ndarray) -> float:
    """ADPCM leaves little to predict, but its lower band never takes the four lowest codes."""
    if ((codes & 0x3F) < 4).mean() > 0.002:  # A lost packet may have been filled with zeros.
        return math.inf
    shares = np.unique(codes, return_counts=True)[1] / len(codes)
    return min(_G722_BITS, float(-shares @ np.log2(shares)) + _G722_PENALTY)
