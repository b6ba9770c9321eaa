"""Which of several unnamed channels shows the nuclei."""

from collections.abc import Sequence

from ...filters.nuclei.threshold import Guess

SPOT_RADIUS = 5.0  # pixels at most, as a mask gives it after the blur
LARGER = 2.0  # how many times wider than a spot a nucleus is at least


def likeliest(guesses: Sequence[Guess]) -> Guess:
    """The one with the most nuclei, unless another channel shows that they are something else."""
    showing = [guess for guess in guesses if guess.kind == "nuclei"]
    if not showing:
        return max(guesses, key=lambda guess: guess.kind != "empty")

    def rank(guess: Guess) -> tuple[bool, float]:
        is_other = any(_is_ground_of(guess, other) or _are_spots_beside(guess, other) for other in showing)
        return not is_other, guess.n_nuclei

    return max(showing, key=rank)


def _is_ground_of(guess: Guess, other: Guess) -> bool:
    """In a channel where the cells are dark, the ground between them can pass for many nuclei."""
    return bool(guess.mask.mean() > 0.5 > guess.mask[other.mask].mean())


def _are_spots_beside(guess: Guess, other: Guess) -> bool:
    """Foci and vesicles outnumber the nuclei, but cover less."""
    return bool(guess.radius < min(SPOT_RADIUS, other.radius / LARGER) and guess.mask.sum() < other.mask.sum())
