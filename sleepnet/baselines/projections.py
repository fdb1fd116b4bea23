"""Windows in two dimensions, and the boundaries that SVMs draw through them."""

import numpy as np
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sleepnet.baselines.estimators import KERNELS
from sleepnet.baselines.examples import Examples
from sleepnet.recording import Floats
from sleepnet.report.explore_plots import Boundary, Projections
from sleepnet.scoring.minutes import Labels

_SHOWN_KERNELS = ("linear", "polynomial", "rbf")
_GRID_POINTS = 80
_PERPLEXITY = 30


def project(examples: Examples, *, seed: int) -> Projections:
    scaled = StandardScaler().fit_transform(examples.rows)
    analysis = PCA(2, random_state=seed).fit(scaled)
    components = analysis.transform(scaled)
    neighbours = TSNE(perplexity=min(_PERPLEXITY, len(scaled) / 4), max_iter=500, random_state=seed)
    return Projections(
        apnea=examples.labels == 1,
        components=components,
        variance_shares=analysis.explained_variance_ratio_,
        embedding=neighbours.fit_transform(scaled),
        boundaries={
            name: _boundary(components, examples.labels, KERNELS[name]) for name in _SHOWN_KERNELS
        },
    )


def _boundary(points: Floats, labels: Labels, kernel: str) -> Boundary:
    machine = SVC(kernel=kernel, coef0=1).fit(points, labels)
    room = 0.05 * np.ptp(points, axis=0) + 1e-6
    across, up = np.linspace(points.min(axis=0) - room, points.max(axis=0) + room, _GRID_POINTS).T
    grid = np.stack(np.meshgrid(across, up), axis=-1)
    margins = machine.decision_function(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    return Boundary(across, up, margins, machine.support_, machine.score(points, labels))
