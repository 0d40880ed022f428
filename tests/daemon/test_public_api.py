"""Programs rely on these names. They may be added to, and never changed."""

import inspect

import pmd


def parameters(function):
    return set(inspect.signature(function).parameters)


def test_the_public_names_stay():
    errors = {"InputError", "NoReplyError", "PmdError", "ProtocolError"}
    assert set(pmd.__all__) >= {"Client", "Decision", *errors}
    assert all(issubclass(getattr(pmd, name), pmd.PmdError) for name in errors)
    assert pmd.Decision._fields == (
        "link",
        "slot",
        "bep",
        "switch",
        "packets",
        "tx_power_w",
        "mode",
    )


def test_the_clients_arguments_stay():
    assert parameters(pmd.Client) >= {"endpoint", "link", "key_file"}
    counts = {"arrived", "dropped", "sent", "delivered"}
    assert parameters(pmd.Client.observe) >= {
        "slot",
        "buffer",
        "gain_db",
        "radio",
        "timeout_s",
        *counts,
    }
    assert "timeout_s" in parameters(pmd.Client.status) & parameters(pmd.Client.describe)
