import gc

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The tests of the installation are the longest, and share a build. As the first two, they stay on one worker."""
    items.sort(key=lambda item: item.path.name != "test_install.py")


def pytest_collection_finish():
    """Keep the garbage collector from visiting PyTorch and all the other modules again and again."""
    gc.collect()
    gc.freeze()
