"""import-linter orders the folders. This covers the modules within each."""

import grimp

PACKAGES = ("eeg_data", "eeg_metrics", "eeg_models", "eeg_runner")


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    in_circles = [
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if graph.chain_exists(imported, module)
    ]
    assert in_circles == []
