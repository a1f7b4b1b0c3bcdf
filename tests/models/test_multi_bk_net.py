import pytest

from eeg_models import MultiBKNet
from eeg_models.errors import ModelError


def test_the_maps_of_the_fourth_block():
    def maps(**options):
        return MultiBKNet(**options).head.in_channels

    assert maps() == maps(narrow_factor=2) == 280
    assert maps(wide_fourth_block=False) == 140
    assert maps(wide_fourth_block=False, narrow_factor=2) == 70
    with pytest.raises(ModelError, match="must be even"):
        maps(narrow_factor=3)
