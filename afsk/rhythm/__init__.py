"""The rhythm model, its training, and episodes of AF. The public names are in `afsk.prediction`."""

from afsk.rhythm._episodes import EPISODE_COLUMNS, Survey, find_episodes, survey
from afsk.rhythm._fit import all_training_rows, fit_rhythm_parameters
from afsk.rhythm._flutter import FLUTTER_FILE
from afsk.rhythm._flutter_fit import fit_flutter, flutter_rows
from afsk.rhythm._model import RHYTHM_FILE
from afsk.rhythm._table import VERDICT_COLUMNS, cancelled, fill_rhythm, is_flutter, note_rhythm, predict_rhythm
from afsk.rhythm._verdict import SHORTEST_S, screen
