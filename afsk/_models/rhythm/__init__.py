"""The rhythm model, and episodes of AF. The public names are in `afsk.prediction`."""

from afsk._models.rhythm._episodes import EPISODE_COLUMNS, Survey, check_min_duration, find_episodes, survey
from afsk._models.rhythm._network import RHYTHM_FILE
from afsk._models.rhythm._rhythm_table import (
    VERDICT_COLUMNS,
    cancelled,
    fill_rhythm,
    is_flutter,
    note_rhythm,
    predict_rhythm,
)
from afsk._models.rhythm._verdict import SHORTEST_S, screen
