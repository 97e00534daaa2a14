"""Networks of 2n ports in `cascade` and `deembed`, against scikit-rf."""

import numpy as np
import pytest
import skrf

import rigorvna as rv

F = np.array([1e9, 2e9, 3e9])


def network(ports, seed, z0=50):
    s = 0.15 * np.random.default_rng(seed).standard_normal((3, ports, ports, 2)) @ [1, 1j]
    return rv.SParameters(F, s + 0.6 * np.roll(np.eye(ports), ports // 2, 0), z0=z0)


@pytest.mark.parametrize(("n", "last"), [(1, 3), (2, 4), (2, 2), (3, 6), (3, 3)])
def test_a_chain_agrees_with_scikit_rf_and_is_undone(n, last):
    a, b = network(2 * n, 1, 40 + 5 * np.arange(2 * n)), network(last, 2, 75 - np.arange(last))
    theirs = skrf.network.connect(a.to_network(), n, b.to_network(), 0, num=n)
    chain = rv.cascade(a, b)
    if n > 1:  # scikit-rf keeps a two-port's place in another way
        assert np.allclose(chain.s.value, theirs.s) and np.allclose(chain.z0, theirs.z0)
    assert np.allclose(rv.renormalise(rv.deembed(chain, a), b.z0).s.value, b.s.value)


def test_both_sides_come_off_with_their_uncertainty():
    left, right = (rv.SParameters(F, rv.quantity(network(4, k).s.value, 0.003)) for k in (1, 2))
    device = network(4, 3)
    chain = rv.cascade(left, device, right)
    ports = {(1, 2): left, (3, 4): rv.flip(right, [3, 4, 1, 2])}
    for alone in (rv.deembed(chain, left, right), rv.deembed(chain, ports=ports)):
        assert np.allclose(alone.s.value, device.s.value) and abs(alone.s.u).max() < 1e-12


def test_mixed_modes_meet_their_like():
    parts = [network(4, k) for k in range(3)]
    left, device, right = mixed = [rv.mixed_mode(x, [(1, 2), (3, 4)]) for x in parts]
    expected = rv.mixed_mode(rv.cascade(*parts), [(1, 2), (3, 4)])
    chain = rv.cascade(rv.flip(left, [1, 3, 2, 4]), device, right)
    assert chain.labels == expected.labels and np.allclose(chain.s.value, expected.s.value)
    assert np.allclose(rv.deembed(chain, left, right).s.value, device.s.value)
    with pytest.raises(rv.RigorError, match="modes differ"):
        rv.cascade(parts[0], mixed[1])


def test_what_does_not_fit_is_refused():
    common_only = rv.SParameters(
        F, np.tile(np.kron([[0, 1], [1, 0]], np.full((2, 2), 0.4)), (3, 1, 1))
    )
    chain = rv.cascade(common_only, network(4, 1))
    for call, words in (
        (lambda: rv.deembed(chain, common_only), "does not transmit every mode at 1 GHz to 3 GHz"),
        (lambda: rv.deembed(chain, network(2, 1), network(4, 1)), "must be a 2-port like"),
        (lambda: rv.deembed(chain, ports={1: network(4, 1)}), "must be a 2-port"),
        (lambda: rv.deembed(network(6, 1), right=chain), "say on which"),
        (lambda: rv.cascade(network(3, 1), chain), "as many ports on each side"),
        (lambda: rv.cascade(chain, network(1, 1)), "2 ports on each side"),
    ):
        with pytest.raises(rv.RigorError, match=words):
            call()
