"""Distances, patches and the field's kernel on a real cortex."""

import mne
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from mne_hgpss import Prior, make_hgpss_operator
from mne_hgpss.sources.graph import source_graph
from mne_hgpss.sources.neighbours import cover, cover_straight
from mne_hgpss.sources.patches import EDGE, with_singles
from tests import lab


def model_of(scene, forward, **options):
    operator = make_hgpss_operator(scene.evoked.info, forward, scene.cov, **options)
    return lab.model_of(operator)


def test_distances_follow_the_cortex(full_forward):
    left = full_forward["src"][0]
    centres, distances = cover(source_graph([left]), 0.03, 0.03)
    mesh = mne.surface.mesh_dist(left["tris"], left["rr"])
    exact = dijkstra(mesh, indices=left["vertno"][centres])[:, left["vertno"]]
    found = distances.tocoo()
    np.testing.assert_allclose(found.data, exact[found.coords], rtol=0.35, atol=1e-6)
    assert np.mean(found.data) == pytest.approx(np.mean(exact[found.coords]), rel=0.02)
    assert len(np.unique(found.coords[1])) == left["nuse"]
    assert distances.nnz > 0.95 * np.sum(exact <= 0.03)


def test_straight_distances_stay_within_a_hemisphere(forward):
    points, left = forward["source_rr"], forward["src"][0]["nuse"]
    centres, distances = cover_straight(np.split(points, [left]), 0.015, 0.03)
    exact = cdist(points[centres], points)
    exact[(centres < left)[:, None] != (np.arange(len(points)) < left)] = np.inf
    np.testing.assert_allclose(distances.toarray(), np.where(exact <= 0.03, exact, 0), atol=1e-7)
    assert exact.min(axis=0).max() <= 0.015 < np.sort(exact[:, centres])[:, 1].min()


def test_a_patch_falls_off_with_distance_from_its_centre(scene, full_forward):
    radius = 0.015
    dictionary = model_of(
        scene, full_forward, anatomy="own", prior=Prior(patch_radii=[radius])
    ).dictionary.layout.patches
    allowed = model_of(scene, full_forward).sources.allowed
    shapes = dictionary.shapes[
        np.arange(full_forward["nsource"], len(dictionary.hubs), 40)
    ].toarray()
    distance = dijkstra(source_graph(full_forward["src"]), indices=shapes.argmax(axis=1))
    expected = (1 - np.tanh((distance / radius - 1) / (2 * EDGE))) / 2
    np.testing.assert_allclose(shapes, expected * allowed, atol=0.05)


@pytest.mark.parametrize(("anatomy", "loose"), [("own", 0.0), ("own", 0.5), ("template", 0.0)])
@pytest.mark.parametrize("isotropy", [0.0, 0.5, 1.0])
def test_the_kernel_is_all_but_positive_definite_on_a_cortex(
    scene, forward, anatomy, loose, isotropy
):
    vertices = [forward["src"][0]["vertno"], np.array([], int)]
    left = mne.SourceEstimate(np.zeros((len(vertices[0]), 1)), vertices, 0, 1)
    forward = mne.forward.restrict_forward_to_stc(forward, left)
    prior = Prior(isotropy=isotropy, temporal_scale=0.015, temporal_variance=2)
    model = model_of(scene, forward, anatomy=anatomy, loose=loose, prior=prior, method="ep")
    kernel = model.design.new_field()._field.temporal.toarray()
    np.testing.assert_allclose(kernel.diagonal(), 2, rtol=1e-5)
    assert np.sum(kernel > 0.1) > 2 * len(kernel)
    assert (
        np.linalg.eigvalsh(kernel.astype(float)).min() > -0.1
    )  # from the faint entries that are dropped


@pytest.mark.parametrize(("step", "is_single"), [(0.003, False), (0.006, True)])
def test_the_smallest_patch_is_a_disc_only_on_a_fine_mesh(step, is_single):
    positions = np.outer(np.arange(30), [step, 0, 0])
    graph = source_graph([{"type": "discrete", "rr": positions, "vertno": np.arange(30)}])
    assert (with_singles([0.01], graph) == (0, 0.01)) == is_single
