import numpy as np
import pytest

from tests.pairs import FEATURES, PAIRS, check

# Each feature meets one other, and the limits meet those that cut a table up.
SHUFFLED = np.random.default_rng(0).permutation(list(FEATURES)).tolist()
CHOSEN = [set(SHUFFLED[i : i + 2]) for i in range(0, len(SHUFFLED), 2)]
CHOSEN += [{"upper", "groups"}, {"lower", "bounds"}, {"upper", "closed hours"}]


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if set(pair) in CHOSEN], ids="+".join)
def test_features_hold_together_in_every_form(pair):
    check(pair)
