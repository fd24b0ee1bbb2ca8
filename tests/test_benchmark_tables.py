from benchmarks.markdown import tables


def test_nested_figures_become_tables_with_their_keys_as_titles():
    figures = {"ten": {"ours": {"s": 0.12345, "rounds": 1200}, "theirs": {"s": 2500.4}}, "ratio": 3.0}
    assert list(tables(figures)) == [
        "|  | figure |\n| --- | --: |\n| ratio | 3 |",
        "| ten | s | rounds |\n| --- | --: | --: |\n| ours | 0.123 | 1,200 |\n| theirs | 2,500 |  |",
    ]
