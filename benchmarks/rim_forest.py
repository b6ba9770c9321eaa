"""The usual way to learn cells from examples: a random forest finds insides and rims, and a watershed floods them."""

import numpy as np
from scipy import ndimage
from skimage.feature import hessian_matrix_eigvals, structure_tensor, structure_tensor_eigenvalues
from skimage.segmentation import watershed
from sklearn.ensemble import RandomForestClassifier

BACKGROUND, INSIDE, RIM = 1, 2, 3
SIGMAS = (0.7, 1.0, 1.6, 3.5, 5.0, 10.0)
REACH = 3  # pixels that a cell may grow beyond its inside


def filter_bank(image: np.ndarray) -> np.ndarray:
    """The six kinds of filter that ilastik offers, at its scales, for a 2D image."""
    features = []
    for plane in np.moveaxis(np.atleast_3d(image).astype(np.float32), -1, 0):
        features.append(ndimage.gaussian_filter(plane, 0.3))
        for sigma in SIGMAS:
            blurred = ndimage.gaussian_filter(plane, sigma)
            down, along = np.gradient(blurred)
            curvatures = hessian_matrix_eigvals([*np.gradient(down), np.gradient(along, axis=1)])
            steepness = np.sqrt(down**2 + along**2)
            band = blurred - ndimage.gaussian_filter(plane, 0.66 * sigma)
            structure = structure_tensor_eigenvalues(structure_tensor(blurred, sigma / 2, mode="nearest"))
            features += [blurred, sum(curvatures), steepness, band, *curvatures, *structure]
    return np.stack(features, -1)


class RimForest:
    def __init__(self, image: np.ndarray, examples: np.ndarray, strokes: np.ndarray) -> None:
        rims = ndimage.maximum_filter(examples, 3) != ndimage.minimum_filter(examples, 3)
        marks = np.select([rims, examples > 0, strokes == 1], [RIM, INSIDE, BACKGROUND])
        self.forest = RandomForestClassifier(100, n_jobs=-1, random_state=0)
        self.forest.fit(filter_bank(image)[marks > 0], marks[marks > 0])
        areas = np.unique(examples[examples > 0], return_counts=True)[1]
        self.least_area = np.median(areas) / 8

    def find_cells(self, image: np.ndarray) -> np.ndarray:
        features = filter_bank(image)
        votes = self.forest.predict_proba(features.reshape(-1, features.shape[-1]))
        votes = ndimage.gaussian_filter(votes.reshape(*features.shape[:2], -1), (1, 1, 0))
        seeds = ndimage.label(votes.argmax(-1) == INSIDE - 1)[0]
        seeds[np.bincount(seeds.ravel())[seeds] < self.least_area] = 0
        near = ndimage.distance_transform_edt(seeds == 0) <= REACH
        return watershed(-votes[..., INSIDE - 1], seeds, mask=near & (votes[..., BACKGROUND - 1] < 0.5))
