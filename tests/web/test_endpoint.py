"""TLS, and the token that only reads, on a real server."""

import ssl

import httpx
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from tests.support.rig import eventually


@pytest.fixture
def trusting(rig):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(rig.folder / "rig.pem")
    issued.private_key_pem.write_to_path(rig.folder / "rig.key")
    return context


def test_over_tls_one_token_reads_and_the_other_changes(rig, trusting):
    web = {"port": 0, "token": "all", "read_token": "look", "cert_file": "rig.pem"}
    rig.configure(web=web | {"key_file": "rig.key"})
    address = rig.start().address
    assert address.startswith("https://")
    rig.more_readings(1)
    with pytest.raises(httpx.TransportError):
        httpx.get(address.replace("https", "http"))

    def answers(client):
        change = client.post("/api/v1/maintenance", json={"point": "bearing"})
        return client.get("/metrics").status_code, change.status_code

    for token, expected in {"wrong": (401, 401), "look": (200, 403), "all": (200, 201)}.items():
        bearer = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=address, verify=trusting, headers=bearer) as program:
            assert answers(program) == expected
        with httpx.Client(base_url=address, verify=trusting) as browser:
            welcome = browser.post("/login", data={"token": token})
            assert ("Secure" in welcome.headers.get("set-cookie", "")) == (token != "wrong")
            assert answers(browser) == expected
    assert len(eventually(lambda: rig.events("maintenance"))) == 2


@pytest.mark.parametrize(
    ("web", "named"),
    [
        ({"cert_file": "lost.pem"}, "cannot read"),
        ({"cert_file": "rig.pem"}, "its own key"),
        ({"cert_file": "rig.pem", "key_file": "other.key"}, "its own key"),
        ({"cert_file": "rig.pem", "key_file": "locked.key"}, "has a password"),
        ({"key_file": "rig.key"}, "needs a cert_file"),
        ({"token": "same", "read_token": "same"}, "would allow changes"),
    ],
)
def test_a_door_that_cannot_be_used_is_refused_before_the_start(rig, cli, trusting, web, named):
    trustme.CA().private_key_pem.write_to_path(rig.folder / "other.key")
    key = serialization.load_pem_private_key((rig.folder / "rig.key").read_bytes(), None)
    form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
    locked = key.private_bytes(*form, serialization.BestAvailableEncryption(b"word"))
    (rig.folder / "locked.key").write_bytes(locked)
    rig.configure(web=web)
    for command in ("check", "serve"):
        outcome = cli(command, "-c", rig.config)
        assert (outcome.code, named in outcome.err) == (2, True)
