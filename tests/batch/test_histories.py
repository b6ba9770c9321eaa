"""Whatever has happened to a results folder, its tables are those of a fresh run with the same corrections."""

import os
import random
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from support.masks import RECIPE, RULE, delete_object, remove_field, write_field
from support.tables import rows_of

import napari_graphlift as gl

pytestmark = [pytest.mark.usefixtures("quick"), pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")]

NAMES = "B02_s1", "B02_s2", "B03_s1", "C02_s1"
LATER = (
    {"classes": RULE | {"threshold": 200}},
    {"classes": RULE | {"threshold": 700, "above": "saturated"}},
    {"classes": None},
    {"cells": {"distance": 1}},
    {"cells": None},
    {"subtract_background": True},
)


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """From that change to the file system on, none is made. So no handler can tidy up, as after a real kill."""
    changes = []

    def counted(change):
        def call(*arguments, **keywords):
            changes.append(change)
            if len(changes) > step:
                raise Killed
            return change(*arguments, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("replace", "rename", "unlink", "touch"):
            patch.setattr(Path, name, counted(getattr(Path, name)))
        yield changes


def tables(folder):
    found = {path.name: rows_of(path) for path in Path(folder).glob("*.csv")}
    for row in found["summary.csv"]:
        del row["output"]
    return found


class Experiment:
    """A folder of results, and what should have come of all that was done to it."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.levels = {name: [self.random.randrange(1000) for _ in range(5)] for name in NAMES}
        self.recipe = dict(RECIPE)
        self.present = {}  # whether each is whole
        self.deleted = {name: set() for name in NAMES}
        self.excluded = set()
        for name in NAMES[:2]:
            self.add(name)
        Path("map.csv").write_text("well,drug\nB02,x\nB03,x\nC02,y\n")
        gl.run_batch(self.recipe, "in", "out", plate_map="map.csv")

    def perhaps_killed(self):
        return killed_at(self.random.choice([self.random.randrange(25), 1000]))

    def whole(self):
        return self.random.choice([name for name, is_whole in self.present.items() if is_whole])

    def add(self, name):
        write_field(f"in/{name}", self.levels[name])
        self.present[name] = True

    def add_or_remove(self):
        name = self.random.choice(NAMES[1:])
        if name in self.present:
            remove_field(f"in/{name}")
            del self.present[name]
        else:
            self.add(name)
            if name == NAMES[-1]:
                Path(f"in/{name}.tif").write_text("damaged")
                self.present[name] = False
        self.run()

    def run(self):
        with self.perhaps_killed():
            gl.run_batch(self.recipe, "in", "out")

    def change_later_stage(self):
        change = self.random.choice(LATER)
        self.recipe |= change
        if self.random.random() < 0.5:
            self.run()
        else:
            with self.perhaps_killed():
                gl.Review("out").revise(change)

    def replace(self):
        """It needs leave once. A kill before that is on record has changed nothing."""
        for name in set(NAMES[:-1]) - set(self.present):  # what is away would need leave when it came back
            self.add(name)
        self.recipe["spacing"] = [self.random.uniform(0.3, 0.6)] * 2
        before = Path("out/.graphlift/folder.json").read_bytes()
        with self.perhaps_killed():
            gl.run_batch(self.recipe, "in", "out", overwrite=True)
        if Path("out/.graphlift/folder.json").read_bytes() == before:
            gl.run_batch(self.recipe, "in", "out", overwrite=True)
        self.deleted = {name: set() for name in NAMES}

    def correct(self):
        """One that is killed is either made or not."""
        name = self.whole()
        number = self.random.randrange(1, 5)
        if number not in self.deleted[name]:
            with self.perhaps_killed():
                delete_object("out", name, number)
            if number not in gl.Review("out").open(name).objects:
                self.deleted[name].add(number)

    def exclude_or_include(self):
        name = self.whole()
        self.excluded ^= {name}
        review = gl.Review("out")
        review.exclude(name, "a hair") if name in self.excluded else review.include(name)

    def check(self):
        gl.run_batch(self.recipe, "in", "out")
        shutil.rmtree("fresh", ignore_errors=True)
        gl.run_batch(self.recipe, "in", "fresh", plate_map="map.csv")
        review = gl.Review("fresh")
        for name in self.present:
            if self.deleted[name]:
                shown = review.open(name)
                review.save(
                    shown, shown.objects * ~sum(shown.objects == each for each in self.deleted[name]).astype(bool)
                )
            if name in self.excluded:
                review.exclude(name, "a hair")
        assert tables("out") == tables("fresh")
        for path in Path("fresh").glob("*.tif"):
            assert (gl.read(path).data == gl.read(Path("out", path.name)).data).all()


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRAPHLIFT_HISTORIES", 2))))  # set it to try more
def test_any_history_gives_the_tables_of_a_fresh_run(seed):
    experiment = Experiment(seed)
    steps = [experiment.add_or_remove, experiment.change_later_stage, experiment.correct] * 3
    steps += [experiment.replace, experiment.exclude_or_include]
    for step in experiment.random.sample(steps, len(steps)):
        step()
        experiment.check()


def test_a_kill_at_every_moment_of_a_first_run_resumes():
    write_field("in/B02", [900, 10])
    recipe = RECIPE | {"cells": {"distance": 1}}
    with killed_at(1000) as changes:
        gl.run_batch(recipe, "in", "fresh")
    assert len(changes) > 15
    for step in range(len(changes)):
        with killed_at(step):
            gl.run_batch(recipe, "in", f"out{step}")
        gl.run_batch(recipe, "in", f"out{step}")
        assert tables(f"out{step}") == tables("fresh")
        assert sorted(os.listdir(f"out{step}")) == sorted(os.listdir("fresh"))  # noqa: PTH208
