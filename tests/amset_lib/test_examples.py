import doctest

import numpy as np
import pytest

import amset_lib


@pytest.mark.parametrize("name", amset_lib.__all__)
def test_every_public_name_has_an_example_that_runs(name):
    names = {each: getattr(amset_lib, each) for each in amset_lib.__all__} | {"np": np}
    example = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
