import base64
import json
import logging
import os

import pytest

from tests.kit.brokers import Certificate, NatsServer
from tests.stream.sources.relays import connect, relay, replica
from tests.stream.sources.sinks import KEY, full, until

pytest.importorskip("nats")


async def passes(address):
    async with relay(address) as out:
        await out.send(full(a=1))
    async with replica(address) as sink:
        await until(lambda: sink.bodies)
    return sink.state == {"a": 1}


async def complaint(address):
    async with replica(address) as sink:
        await until(lambda: sink.polls)
    return "{}: {}".format(*sink.polls[0])


async def test_a_password_over_mutual_tls(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    tls = Certificate.make(tmp_path)
    with NatsServer(tmp_path, login=("me", f"{KEY}/@"), tls=tls, mutual=True) as broker:
        bare = f"tls://me:{KEY}%2F%40@127.0.0.1:{broker.port}/city"
        address = f"{bare}?ca={tls.cert}&cert={tls.cert}&key={tls.key}"
        assert await passes(address)
        wrong = await complaint(address.replace("%40", ""))
        untrusted = await complaint(bare)
    assert wrong == "refused: the broker refused the credentials"
    assert "certificate is not trusted" in untrusted
    assert KEY not in untrusted + caplog.text


async def test_a_token_and_no_falling_back_from_tls(tmp_path):
    with NatsServer(tmp_path, extra=f'authorization {{token: "{KEY}"}}') as broker:
        rest = f"{KEY}@127.0.0.1:{broker.port}/city"
        assert "no relay has published" in await complaint(f"nats://{rest}")
        assert await passes(f"nats://{rest}")
        assert "does not offer it" in await complaint(f"tls://{rest}")


async def test_a_credentials_file(tmp_path):
    nkeys = pytest.importorskip("nkeys")

    def text(raw):
        return base64.urlsafe_b64encode(raw).decode().rstrip("=")

    def jwt(issuer, subject, kind, **claims):
        body = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode()}
        body["nats"] = {"type": kind, "version": 2, **claims}
        parts = ({"typ": "JWT", "alg": "ed25519-nkey"}, body)
        signed = ".".join(text(json.dumps(part).encode()) for part in parts)
        return f"{signed}.{text(issuer.sign(signed.encode()))}"

    kinds = (nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER)
    operator, account, user = (nkeys.from_seed(nkeys.encode_seed(os.urandom(32), k)) for k in kinds)
    unlimited = {"subs": -1, "data": -1, "payload": -1}
    known = jwt(operator, account, "account", limits={"conn": -1, **unlimited})
    config = f"""operator: "{jwt(operator, operator, "operator")}"
        resolver: MEMORY
        resolver_preload {{{account.public_key.decode()}: "{known}"}}"""
    blocks = {
        "NATS USER JWT": jwt(account, user, "user", **unlimited),
        "USER NKEY SEED": user.seed.decode(),
    }
    creds = tmp_path / "user.creds"
    creds.write_text(
        "".join(f"-----BEGIN {k}-----\n{v}\n------END {k}------\n\n" for k, v in blocks.items())
    )
    with NatsServer(tmp_path, jetstream=False, extra=config) as broker:
        assert (await complaint(f"{broker.url}/city")).startswith("refused")
        faults = []
        client = await connect(f"{broker.url}?creds={creds}", lambda *fault: faults.append(fault))
        assert (client.is_connected, faults) == (True, [])
        await client.close()


async def test_a_broker_without_jetstream_is_named_as_such(tmp_path):
    with NatsServer(tmp_path, jetstream=False) as broker:
        assert "-js" in await complaint(f"{broker.url}/city")


async def test_the_shared_client_reconnects(tmp_path):
    with NatsServer(tmp_path) as broker:
        client = await connect(broker.url)
        inbox = await client.subscribe("x")
        broker.restart()
        await until(lambda: client.stats["reconnects"] and client.is_connected)
        await client.publish("x", b"again")
        assert (await inbox.next_msg(10)).data == b"again"
        await client.close()
