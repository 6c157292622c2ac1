"""Null data on which single rows are not exchangeable. Each gives X, y and its options."""

import numpy as np
from scipy.signal import lfilter

RIDGE = {"alpha": 0, "lambdas": [1.0], "threads": 1}
CLASSES = RIDGE | {"family": "binomial"}


def smooth(random, rows, features):
    return lfilter([1], [1, -0.8], random.normal(size=(rows, features)), axis=0)


def stretches(random):
    return smooth(random, 100, 20), np.repeat(random.permutation(20) % 2, 5), CLASSES


def replicates(random):
    subject = np.repeat(np.arange(20), random.integers(3, 8, 20))
    x = random.normal(size=(20, 20))[subject] + random.normal(size=(len(subject), 20))
    return x, subject // 10, CLASSES


def repeated_measurement(random):
    subject = np.arange(80) // 5
    x = random.normal(size=(16, 20))[subject] + random.normal(size=(80, 20))
    return x, random.normal(size=16)[subject], RIDGE


def sorted_replicates_of_a_measurement(random):
    subject = np.repeat(np.arange(30), random.integers(1, 5, 30))
    x = random.normal(size=(30, 20))[subject] + random.normal(size=(len(subject), 20))
    return x, np.sort(random.normal(size=30))[subject], RIDGE


def some_triplicates(random):
    subject = np.repeat(np.arange(60), random.choice([1, 1, 3], 60))
    x = random.normal(size=(60, 30))[subject] + random.normal(size=(len(subject), 30)) / 3
    return x, (random.permutation(60) % 2)[subject], CLASSES


def trials_in_stretches(random):
    y = np.repeat(random.permutation(16) % 2, 10)
    return smooth(random, 160, 20), y, CLASSES | {"trials": np.arange(160) // 2}


def differenced(random):
    x, y = np.diff(random.normal(size=(151, 10)), axis=0), np.diff(random.normal(size=151))
    return x, y, RIDGE


def series(random):
    return smooth(random, 150, 10), smooth(random, 150, 1)[:, 0], RIDGE


def walks(random):
    x = random.normal(size=(100, 21)).cumsum(axis=0)
    return x[:, 1:], x[:, 0], RIDGE


def walks_with_a_pause(random):
    x = np.delete(random.normal(size=(200, 21)).cumsum(axis=0), np.s_[70:140], axis=0)
    return x[:, 1:], x[:, 0], RIDGE


def walks_with_covariates(random):
    x = random.normal(size=(2, 50, 23)).cumsum(axis=1).reshape(100, 23)
    options = {"covariates": x[:, :2], "blocks": np.arange(100) // 50}
    return x[:, 3:] + x[:, :1], x[:, 2] + x[:, 0], RIDGE | options


def trend(random):
    time = np.linspace(-1, 1, 100)
    x = random.normal(size=(100, 20)) + np.outer(time, random.normal(size=20))
    return x, 2 * time + random.normal(size=100), RIDGE


def trend_in_classes(random):
    x, y, _ = trend(random)
    return x, y > 0, CLASSES


def series_on_a_curve(random):
    z, y = smooth(random, 150, 2).T
    return smooth(random, 150, 10) + z[:, None] ** 2 / 3, y + z**2 / 3, RIDGE | {"covariates": z}


def series_in_trials(random):
    x, y, options = walks(random)
    trials = np.repeat(np.arange(100), random.integers(2, 5, 100))[:100]
    return x, y, options | {"trials": trials}


def series_under_a_covariate(random):
    x, y, options = series(random)
    z = random.normal(size=150)
    return x, y + 10 * z, options | {"covariates": z}


def counts_under_a_covariate(random):
    x, y, options = series(random)
    z = random.normal(size=150)
    counts = random.poisson(np.exp(2 + z / 2 + y / 4))
    return x + z[:, None], counts, options | {"covariates": z, "family": "poisson"}


def jump_in_a_series(random):
    x, y, options = series(random)
    time = np.arange(150)
    level = 5.0 * (time > 90)
    return x + level[:, None], y + level, options | {"covariates": time}


def slow_hazard(random):
    x, y, options = series(random)
    events = random.random(150) < 0.7
    return x, random.exponential(np.exp(y)), options | {"family": "cox", "events": events}


def one_slow_column(random):
    x, y, options = series(random)
    return np.c_[x[:, 0], random.normal(size=(150, 60))], y, options


def alternating(random):
    return np.diff(random.normal(size=(101, 20)), axis=0), np.arange(100) % 2, CLASSES


def noisy_replicates(random):
    subject = np.repeat(np.arange(24), random.integers(1, 7, 24))
    x = random.normal(size=(24, 41))[subject] + random.normal(size=(len(subject), 41)) * 0.7
    return x[:, 1:], x[:, 0], RIDGE


def step(random):
    dose = random.uniform(size=120)
    level = 3.0 * (dose > 0.6)
    x = random.normal(size=(120, 15)) + level[:, None]
    return x, level + random.normal(size=120), RIDGE | {"covariates": dose}


def curve(random):
    age = random.uniform(20, 80, 80)
    bend = ((age - 50) / 17) ** 2
    x = random.normal(size=(80, 8)) + bend[:, None]
    return x, bend + random.normal(size=80), RIDGE | {"covariates": {"age": age}}


def numbered_sites(random):
    site = np.arange(90) // 15
    level = np.array([0, 3, 0, 2, -1, 2])[site]
    x = random.normal(size=(90, 8)) + level[:, None]
    return x, level + random.normal(size=90), RIDGE | {"covariates": site}


def interaction(random):
    z = random.normal(size=(80, 2))
    both = z[:, 0] * z[:, 1]
    x = random.normal(size=(80, 8)) + both[:, None]
    return x, both + random.normal(size=80), RIDGE | {"covariates": z}


def noisy_site(random):
    site = np.arange(100) < 15
    scale = 1 + 2 * site
    x = random.normal(size=(100, 40)) * scale[:, None]
    return x, random.normal(0, scale), RIDGE | {"covariates": 1.0 * site}


def low_weights(random):
    scale = random.lognormal(0, 0.8, 60)
    x = random.normal(size=(60, 20)) * scale[:, None]
    return x, random.normal(0, scale), RIDGE | {"weights": scale**-2}


def unpenalised(random):
    x = random.normal(size=(40, 6))
    return x, x[:, 0] + random.normal(size=40), RIDGE | {"penalty_factors": np.arange(6) > 0}


def sizes_follow_y(random):
    high = random.permutation(16) < 4
    subject = np.repeat(np.arange(16), np.where(high, 1, 6))
    x = random.normal(size=(16, 8))[subject] + random.normal(size=(len(subject), 8))
    y = random.poisson(3 + 12 * high)[subject]
    return x, y, RIDGE | {"family": "poisson", "blocks": subject}


def own_orders(random):
    orders = np.array([random.permutation(40) for _ in range(19)])
    options = {"folds": np.arange(40) // 2, "permutations": orders, "metric": "accuracy"}
    return random.normal(size=(40, 5)), np.arange(40) % 2, CLASSES | options | {"lambdas": [10.0]}
