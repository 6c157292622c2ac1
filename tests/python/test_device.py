"""Device arrays through DLPack: PYTHONPATH=build/cuda-emulated/python."""

import sys
from types import SimpleNamespace

import fastglz
import numpy as np
import pandas as pd
import pytest
from emulated_arrays import Runtime, TorchLike
from numpy.testing import assert_allclose, assert_array_equal

FIT = {"lambdas": [0.5, 0.2], "tol": 1e-8}


@pytest.fixture
def gpu(build_folder, monkeypatch):
    library = build_folder / "libfastglz_emulation.so"
    if not library.is_file():
        pytest.skip("needs the package of the cuda-emulated preset")
    monkeypatch.setenv("FASTGLZ_PREFER_GPU", "1")
    runtime = Runtime(library)
    yield runtime
    runtime.close()


@pytest.mark.parametrize(("order", "dtype"), [("C", "f4"), ("F", "f8")])
@pytest.mark.parametrize("backend", ["cuda", "cpu"])
def test_device_arrays_give_the_host_result(gpu, regression, order, dtype, backend):
    x, y = regression[0].astype(dtype, order=order), regression[1]
    weights = np.random.default_rng(0).uniform(size=(40, 3)).astype(dtype, order=order)
    arrays = [gpu.array(values) for values in (x, y, weights)]
    paths = fastglz.fit(*arrays[:2], weights=arrays[2], backend=backend, **FIT)
    expected = fastglz.fit(x, y, weights=weights, backend="cpu", **FIT)
    assert paths.backend == backend
    assert_allclose(paths.dense(), expected.dense(), atol=1e-3)
    assert [(array.consumer_streams, array.released) for array in arrays] == [([1], 1)] * 3
    assert_array_equal(paths.predict(gpu.array(x)), paths.predict(x.astype("f8", order="C")))


@pytest.mark.parametrize(
    "wrap",
    [
        int,
        lambda handle: SimpleNamespace(ptr=handle),
        lambda handle: SimpleNamespace(cuda_stream=handle),
        lambda handle: SimpleNamespace(__cuda_stream__=lambda: (0, handle)),
    ],
    ids=["address", "cupy", "torch", "protocol"],
)
def test_the_library_works_on_the_stream_it_names_to_the_producer(gpu, regression, wrap):
    stream = gpu.stream()
    x, y = map(gpu.array, regression)
    paths = fastglz.fit(x, y, stream=wrap(stream), **FIT)
    assert x.consumer_streams == y.consumer_streams == [stream]
    assert_allclose(
        paths.dense(), fastglz.fit(*regression, backend="cpu", **FIT).dense(), atol=1e-3
    )


def test_without_the_producers_wait_the_data_are_stale(gpu, regression):
    """So the tests above can fail."""
    x = gpu.array(regression[0], orders_streams=False)
    with pytest.raises(fastglz.InputError, match="(?i)nan"):
        fastglz.fit(x, regression[1], stream=gpu.stream(), **FIT)
    assert x.released == 1


def test_tensors_with_gradients_and_integer_labels(gpu, classification):
    x, y = classification
    runs = np.arange(40) % 4
    options = {"family": "binomial", "lambdas": [0.2, 0.1], "permutations": 3, "tol": 1e-8}
    test = fastglz.permutation_test(
        TorchLike(gpu.array(x), requires_grad=True),
        TorchLike(gpu.array(y.astype(int))),
        blocks=gpu.array(runs),
        **options,
    )
    expected = fastglz.permutation_test(x, y, blocks=runs, backend="cpu", **options)
    assert test.backend == "cuda"
    assert_allclose([test.observed, *test.null], [expected.observed, *expected.null], atol=1e-3)


def test_a_tensor_reaches_the_per_thread_stream(gpu, regression):
    x, y = regression
    paths = fastglz.fit(TorchLike(gpu.array(x)), y, stream=2, **FIT)
    assert_allclose(paths.dense(), fastglz.fit(x, y, backend="cpu", **FIT).dense(), atol=1e-3)


@pytest.mark.parametrize("wrap", [lambda array: array, TorchLike], ids=["cupy", "torch"])
@pytest.mark.parametrize(
    ("given", "held"), [("f2", "f4"), ("u1", "f4"), ("i2", "f4"), ("i4", "f8"), ("f8", "f8")]
)
def test_x_is_widened_only_as_far_as_it_needs(gpu, regression, wrap, given, held):
    x = np.abs(20 * regression[0]).astype(given)
    values = fastglz.Design(wrap(gpu.array(x))).values
    assert values.dtype == held
    assert_array_equal(values, x)


def test_the_arrays_choose_the_device(gpu, regression):
    x, y = regression
    paths = fastglz.fit(gpu.array(x, device=1), gpu.array(y, device=1), **FIT)
    assert_allclose(paths.dense(), fastglz.fit(x, y, backend="cpu", **FIT).dense(), atol=1e-3)
    with pytest.raises(fastglz.InputError, match="y is on GPU 0, but .*1"):
        fastglz.fit(gpu.array(x, device=1), gpu.array(y), **FIT)


def test_a_tensor_is_exported_from_its_own_device(gpu, regression, monkeypatch):
    x = TorchLike(gpu.array(regression[0], device=1))
    with pytest.raises(BufferError):
        x.__dlpack__(stream=1)
    torch = SimpleNamespace(Tensor=TorchLike, cuda=SimpleNamespace(device=TorchLike.on_device))
    monkeypatch.setitem(sys.modules, "torch", torch)
    assert_array_equal(fastglz.Design(x).values, regression[0])


def test_masks_and_classes_on_the_device(gpu, classification):
    x, y = classification
    test = np.arange(40) % 4 == 0
    options = {"family": "binomial", "backend": "cpu", **FIT}
    masks = gpu.array(~test), TorchLike(gpu.array(test))
    cv = fastglz.cross_validate(x, gpu.array(y + 1), folds=[masks], **options)
    expected = fastglz.cross_validate(x, y, folds=[(~test, test)], **options)
    assert cv.classes == ["1", "2"]
    assert_array_equal(cv.predictions, expected.predictions)


def test_gls_and_the_estimators_take_device_arrays(gpu, classification):
    x, y = classification
    result = fastglz.gls(gpu.array(x[:, :3]), gpu.array(x[:, 3:]), add_constant=True)
    on_host = fastglz.gls(x[:, :3], x[:, 3:], add_constant=True, backend="cpu")
    assert_allclose(result.coef, on_host.coef, atol=1e-6)
    model = fastglz.GLMClassifier(lam=0.1, tol=1e-8).fit(gpu.array(x), gpu.array(y.astype(int)))
    expected = fastglz.GLMClassifier(lam=0.1, tol=1e-8, backend="cpu").fit(x, y)
    assert_allclose(model.predict_proba(gpu.array(x)), expected.predict_proba(x), atol=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y, coded: fastglz.fit(x, coded, **FIT),
        lambda x, y, coded: fastglz.gls(x[:, :3], coded, add_constant=True),
        lambda x, y, coded: fastglz.least_squares(coded, y),
        lambda x, y, coded: fastglz.GLMRegressor().fit(x, y, offset=0 * y).predict(x, coded),
    ],
    ids=["y", "series", "design", "new offsets"],
)
def test_device_arrays_are_searched_for_codes_of_missing_values(gpu, regression, call):
    x, y = regression
    coded = y[:, np.newaxis].copy()
    coded[[3, 17]] = -9999
    with pytest.raises(fastglz.InputError, match="-9999"):
        call(x, y, gpu.array(coded))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_results_on_the_device_reach_a_consumer(gpu, regression, family):
    x, y = regression
    cuts = {"binomial": [0.5], "multinomial": [0.3, 0.6]}.get(family)
    y = y if cuts is None else np.digitize(y, np.quantile(y, cuts))
    options = {"family": family, "alpha": 0.5, "lambdas": [0.2, 0.1], "tol": 1e-9}
    expected = fastglz.fit(x, y, backend="reference", **options)
    paths = fastglz.fit_on_device(gpu.array(x), y, gpu=fastglz.Gpu(stream=gpu.stream()), **options)
    coef, links = paths.coef, paths.predict(gpu.array(x), kind="link")
    assert_allclose(paths.predict(x).get(), expected.predict(x), atol=1e-3)
    del paths
    assert_allclose(gpu.read(coef), expected.dense(), atol=1e-3)
    assert_allclose(gpu.read(links), expected.predict(x, kind="link"), atol=1e-3)


def test_a_result_keeps_no_workspace_of_a_gpu_made_for_it(gpu, regression):
    before = gpu.free_bytes()
    paths = fastglz.fit_on_device(*regression, **FIT)
    assert before - gpu.free_bytes() <= 2 << 15  # Two arrays, in the least blocks.
    expected = fastglz.fit(*regression, backend="reference", **FIT)
    assert_allclose(gpu.read(paths.coef), expected.dense(), atol=1e-3)


def test_device_paths_match_a_table_by_name_and_check_a_device_array(gpu, regression):
    x, y = regression
    table = pd.DataFrame(x).add_prefix("v")
    site = {"site": np.array(["a", "b", "c", "b"] * 10)}
    paths = fastglz.fit_on_device(table, y, covariates=site, **FIT)
    expected = fastglz.fit(table, y, covariates=site, backend="reference", **FIT)
    found = paths.predict(table.iloc[:, ::-1], covariates=site).get()
    assert_allclose(found, expected.predict(table, covariates=site), atol=1e-3)
    with pytest.raises(fastglz.InputError, match="X has no rows"):
        paths.predict(table[:0], covariates={"site": []})
    spoiled = x.copy()
    spoiled[3, 5] = np.nan
    with pytest.raises(fastglz.InputError, match="X .*row 3"):
        paths.predict(gpu.array(spoiled), covariates=gpu.array(np.zeros((40, 2))))


def test_a_gpu_sets_the_device_and_the_stream(gpu, regression):
    x, y = regression
    kept = fastglz.Gpu(stream=gpu.stream())
    on_device = gpu.array(x)
    fastglz.fit(on_device, y, gpu=kept, **FIT)
    assert on_device.consumer_streams == [kept.stream]
    with pytest.raises(fastglz.InputError, match="stream is not the one"):
        fastglz.fit(x, y, gpu=kept, stream=gpu.stream())
    with pytest.raises(fastglz.InputError, match="X is on GPU 1, but the call runs on GPU 0"):
        fastglz.fit(gpu.array(x, device=1), y, gpu=kept)
    with pytest.raises(TypeError, match="backend='cuda'"):
        fastglz.fit(x, y, gpu=True)
