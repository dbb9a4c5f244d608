"""What `import mrdro` offers is documented, and its examples run."""

import doctest
import inspect

import pytest

import mrdro


@pytest.mark.parametrize("name", mrdro.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    public, runner = getattr(mrdro, name), doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(public, name, globs=vars(inspect.getmodule(public))):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)
