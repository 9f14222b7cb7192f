import rsw


def test_results_share_no_labels():
    model, call = rsw.Model(rsw.Brownian(sigma=0.1), rate=0), {"kind": "call", "strike": 1}
    first, second = (rsw.price(model, rsw.European(**call, maturity=t), [1, 2]) for t in (1, 2))
    first.indexes["spot"].name = "renamed"
    first.price.to_pandas().index.name = "renamed"
    first.spot.attrs["units"] = "USD"
    for result in (second, rsw.price(model, rsw.European(**call, maturity=1), [1, 2])):
        assert [index.name for index in result.indexes.values()] == ["state", "spot"]
        assert result.spot.attrs == {}
