import asyncio
import struct
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding

from daq_monitor.model.errors import InputError
from daq_monitor.outputs.plant.credentials import Identity, Login
from daq_monitor.outputs.plant.opcua import OpcUaServer
from daq_monitor.outputs.plant.server import serving
from tests.support.latest_values import NOON_MS, Posting
from tests.support.plant_clients import Fault, ModbusClient, OpcUaClient
from tests.support.rig import eventually

pytestmark = pytest.mark.xdist_group("opcua")

# From OPC 10000-4 and 10000-8.
GOOD, NO_DATA, WAITING, DENIED = 0, 0x809B0000, 0x80320000, 0x801F0000
NO_COMMUNICATION, SENSOR_FAILURE, LAST_USABLE = 0x80310000, 0x808C0000, 0x40900000
UNITS_EXCEEDED, UNKNOWN_NODE, POLICY_REJECTED = 0x40940000, 0x80340000, 0x80550000
NO_SESSION, OTHER_CHANNEL = 0x80250000, 0x80220000
ODD_NAME = "Pumpe ü; ns=1 <b>"


@pytest.fixture(scope="module")
def plant():
    posting = Posting("pump", "fan", "new", ODD_NAME)
    with serving(OpcUaServer(posting.latest, "127.0.0.1", 0, "rig", None, Login())) as address:
        yield posting, address


@pytest.fixture
def client(plant):
    with OpcUaClient(plant[1]) as client:
        yield client.sign_in()


def once(client, name, status):
    eventually(lambda: client.read(name).status == status)
    return client.read(name).value


@pytest.mark.parametrize("point", ["pump", ODD_NAME])
def test_a_variable_has_its_value_unit_and_the_readings_time(plant, client, point):
    plant[0].life_left(point, 90, 260, None)
    plant[0].reading(point)
    assert once(client, f"{point}.velocity_rms_mm_s", GOOD) == 2.5
    expected = {"accel_rms_g": 0.75, "speed_rpm": 1480, "zone": "C", "life_left_h.p50": 260}
    for name, value in (expected | {"alarm": False, "quality": "ok"}).items():
        read_at = datetime.fromtimestamp(NOON_MS / 1000, UTC)
        assert client.read(f"{point}.{name}") == (value, GOOD, read_at)
    assert client.read(f"{point}.life_left_h.p90")[:2] == (None, NO_DATA)
    # The ids are those of the OPC Foundation's table of UNECE units.
    assert client.read(f"{point}.velocity_rms_mm_s.EngineeringUnits").value == (4403510, "mm/s")
    assert client.read(f"{point}.life_left_h.p10.EngineeringUnits").value == (4740434, "h")


def test_the_status_says_what_is_wrong(plant, client):
    posting, velocity = plant[0], "fan.velocity_rms_mm_s"
    assert client.read("new.velocity_rms_mm_s")[:2] == (None, WAITING)
    posting.event("fan", "alarm")
    posting.reading("fan", "clipped")
    assert once(client, velocity, UNITS_EXCEEDED) == 2.5
    posting.reading("fan", "flat")
    assert once(client, velocity, SENSOR_FAILURE) is None
    assert client.read("fan.sensor_fault").value
    posting.reading("fan")
    assert once(client, velocity, GOOD) == 2.5
    posting.now_s += 6
    assert once(client, velocity, NO_COMMUNICATION) is None
    assert client.read("fan.alarm")[:2] == (True, LAST_USABLE)


def test_a_write_or_a_bad_address_gets_a_bad_status(plant, client):
    plant[0].reading("pump")
    assert client.write("pump.velocity_rms_mm_s", 0.1) == DENIED
    assert once(client, "pump.velocity_rms_mm_s", GOOD) == 2.5
    assert client.read("pump.temperature").status == UNKNOWN_NODE


@pytest.mark.parametrize("service", [437, 488, 500], ids=["RegisterServer", "Add", "DeleteNodes"])
def test_nothing_can_be_added_or_deleted(client, service):
    with pytest.raises(Fault) as fault:
        client.call(service, struct.pack("<i", 0))
    assert fault.value.args[0] in (DENIED, 0x800B0000)


@pytest.mark.parametrize(
    "frame",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"HELF\xff\xff\xff\x7f",
        b"HELF\x0a\0\0\0ab",
        b"HELF\0\0\0\0",
        b"MSGF\x14\0\0\0" + bytes(12),
    ],
)
def test_a_malformed_frame_closes_its_connection_alone(plant, client, frame):
    with ModbusClient(plant[1]) as other:
        other.socket.settimeout(20)  # Less than the wait for a session, after which all close.
        other.socket.sendall(frame)
        assert other.is_closed()
    assert client.read("new.zone").status == WAITING


def test_a_subscriber_can_browse_and_hears_each_change(plant):
    async def listen():
        heard = asyncio.Queue()

        class Handler:
            def datachange_notification(self, _node, value, _data):
                heard.put_nowait(value)

        async with Client(plant[1], 30) as client:
            node = await client.nodes.objects.get_child(["2:pump", "2:velocity_rms_mm_s"])
            await (await client.create_subscription(20, Handler())).subscribe_data_change(node)
            plant[0].reading("pump", velocity=3.25)
            while await asyncio.wait_for(heard.get(), 30) != 3.25:
                pass
            plant[0].reading("pump")
            return await asyncio.wait_for(heard.get(), 30)

    assert asyncio.run(listen()) == 2.5


def test_a_deadband_counts_from_the_last_value_sent_and_passes_every_status(plant):
    posting, name = plant[0], f"{ODD_NAME}.velocity_rms_mm_s"

    async def listen():
        heard = asyncio.Queue()

        class Handler:
            def datachange_notification(self, _node, value, data):
                heard.put_nowait((value, data.monitored_item.Value.StatusCode.value))

        async def show(velocity, quality="ok", status=GOOD):
            posting.reading(ODD_NAME, quality, velocity=velocity)
            await asyncio.to_thread(eventually, lambda: plain.read(name)[:2] == (velocity, status))

        async with Client(plant[1], 30) as client:
            await show(1.0)
            subscription = await client.create_subscription(20, Handler())
            node = client.get_node(ua.NodeId(name, 2))
            await subscription.deadband_monitor(node, 1.0, queuesize=20)
            for velocity in (1.5, 2.0, 2.25, 3.0, 3.5):
                await show(velocity)
            await show(3.75, "clipped", UNITS_EXCEEDED)
            posting.now_s += 6
            first = [await asyncio.wait_for(heard.get(), 30) for _ in range(5)]
            await show(3.75)
            return [*first, await asyncio.wait_for(heard.get(), 30)]

    with OpcUaClient(plant[1]).sign_in() as plain:
        assert asyncio.run(listen()) == [
            *[(velocity, GOOD) for velocity in (1.0, 2.25, 3.5)],
            (3.75, UNITS_EXCEEDED),
            (None, NO_COMMUNICATION),
            (3.75, GOOD),
        ]


def refusal(request, *arguments):
    with pytest.raises(Fault) as fault:
        request(*arguments)
    return fault.value.args[0]


def test_a_session_is_used_only_with_its_token_and_password_and_on_its_channel(posting):
    server = OpcUaServer(posting.latest, "127.0.0.1", 0, "rig", None, Login("scada", "word"))
    with serving(server) as address, OpcUaClient(address) as own, OpcUaClient(address) as other:
        first, second = other.create_session().token, own.create_session().token
        assert len(first) > 32 and sum(a != b for a, b in zip(first, second, strict=True)) > 24
        other.token = own.token
        assert refusal(other.activate, "scada", "word") == OTHER_CHANNEL
        own.activate("scada", "word")

        assert refusal(other.activate, "scada", "wrong") == DENIED
        assert refusal(other.activate) == 0x80210000
        assert refusal(other.read, "pump.zone") == refusal(other.call, 473, b"\1") == OTHER_CHANNEL
        assert own.read("pump.zone").status == WAITING
        own.token = b"\0\0"
        assert refusal(own.read, "pump.zone") == NO_SESSION

        own.token = other.activate("scada", "word").token
        assert refusal(own.read, "pump.zone") == OTHER_CHANNEL
        own.socket.sendall(b"CLOSE THIS CONNECTION")
        assert own.is_closed()
        assert other.read("pump.zone").status == WAITING
        other.call(473, b"\1")
        assert refusal(other.activate, "scada", "word") == NO_SESSION


def test_a_subscription_belongs_to_its_session_and_follows_it_to_a_new_connection(plant):
    async def listen():
        heard = asyncio.Queue()

        class Handler:
            def datachange_notification(self, _node, value, _data):
                heard.put_nowait(value)

        client = Client(plant[1], 30)
        await client.connect(auto_reconnect=True)
        subscription = await client.create_subscription(20, Handler())
        await subscription.subscribe_data_change(client.get_node("ns=2;s=pump.velocity_rms_mm_s"))
        before = subscription.subscription_id, client.uaclient.session.authentication_token
        with OpcUaClient(plant[1]).sign_in() as other:
            deleted = other.call(847, struct.pack("<iI", 1, subscription.subscription_id))
            assert (deleted.take("i"), deleted.take("I")) == (1, 0x80280000)
        client.uaclient.protocol.transport.abort()
        plant[0].reading("pump", velocity=7.5)
        while await asyncio.wait_for(heard.get(), 30) != 7.5:
            pass
        after = subscription.subscription_id, client.uaclient.session.authentication_token
        await client.disconnect()
        return before, after

    before, after = asyncio.run(listen())
    assert before == after


def certificate(folder, name, encoding=Encoding.PEM, key=None, password=None):
    key, now = key or rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:{name}")])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    files = folder / f"{name}-cert.pem", folder / f"{name}-key.pem"
    signed = builder.add_extension(names, False).sign(key, hashes.SHA256())
    files[0].write_bytes(signed.public_bytes(encoding))
    lock = serialization.NoEncryption()
    lock = serialization.BestAvailableEncryption(password) if password else lock
    files[1].write_bytes(key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, lock))
    return files


def test_with_a_certificate_only_its_user_reads_and_only_encrypted(posting, tmp_path):
    identity = Identity.read(*certificate(tmp_path, "rig", Encoding.DER))
    cert, key = certificate(tmp_path, "scada")

    async def read(address, username, password):
        client = Client(address, 30)
        await client.set_security_string(f"Basic256Sha256,SignAndEncrypt,{cert},{key}")
        if username:
            client.set_user(username)
            client.set_password(password)
        async with client:
            namespaces = await client.get_namespace_array()
            return namespaces[1], await client.get_node("ns=2;s=pump.kurtosis").read_value()

    posting.reading("pump")
    server = OpcUaServer(posting.latest, "127.0.0.1", 0, "rig", identity, Login("admin", "sécret"))
    with serving(server) as address:
        assert asyncio.run(read(address, "admin", "sécret")) == ("urn:rig", 4.25)
        for wrong in (("admin", "secret"), ("other", "sécret"), (None, None)):
            with pytest.raises(ua.UaStatusCodeError):
                asyncio.run(read(address, *wrong))
        with OpcUaClient(address) as plain, pytest.raises(Fault, match=str(POLICY_REJECTED)):
            plain.sign_in("admin", "sécret")


def test_an_encrypted_session_moves_only_with_its_certificate_and_a_fresh_nonce(posting, tmp_path):
    identity = Identity.read(*certificate(tmp_path, "rig"))
    own, foreign = certificate(tmp_path, "scada"), certificate(tmp_path, "laptop")

    async def connect(address, files):
        client = Client(address, 30)
        await client.set_security_string("Basic256Sha256,SignAndEncrypt,{},{}".format(*files))
        await client.connect_sessionless()
        await client.create_session()
        return client

    async def activate(client, session_of, password_nonce=None):
        """With the password encrypted, as some clients send it on any channel."""

        def add_password(parameters, name, password):
            client._server_nonce = password_nonce or client._server_nonce
            secret, cipher = client._encrypt_password(password, SecurityPolicyBasic256Sha256.URI)
            parameters.UserIdentityToken = ua.UserNameIdentityToken(
                "username", name, secret, cipher
            )

        client._add_user_auth, client._server_nonce = add_password, session_of._server_nonce
        token = session_of.uaclient.session.authentication_token
        client.uaclient.session.restore_authentication_token(token)
        await client.activate_session("scada", "word")

    async def move(address):
        first, second, third = [await connect(address, files) for files in (own, own, foreign)]
        used_nonce = first._server_nonce
        await activate(first, first)
        with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
            await activate(third, first)
        with pytest.raises(ua.uaerrors.BadIdentityTokenInvalid):
            await activate(second, first, used_nonce)
        with pytest.raises(ua.uaerrors.BadApplicationSignatureInvalid):
            await activate(second, second)  # It signs the used nonce.
        await activate(second, first)
        kurtosis = await second.get_node("ns=2;s=pump.kurtosis").read_value()
        for client in (first, second, third):
            client.disconnect_socket()
        return kurtosis

    posting.reading("pump")
    server = OpcUaServer(posting.latest, "127.0.0.1", 0, "rig", identity, Login("scada", "word"))
    with serving(server) as address:
        assert asyncio.run(move(address)) == 4.25


def test_a_certificate_that_cannot_serve_is_refused_with_its_cause(tmp_path):
    cert, key = certificate(tmp_path, "rig")
    for files, cause in (
        ((cert, certificate(tmp_path, "other")[1]), "is not the key of"),
        ((key, key), "holds no certificate"),
        ((cert, cert), "holds no private key"),
        ((tmp_path / "absent.pem", key), "absent.pem cannot be read"),
        (certificate(tmp_path, "locked", password=b"x"), "has a password"),
        (certificate(tmp_path, "ec", key=ec.generate_private_key(ec.SECP256R1())), "an RSA key"),
    ):
        with pytest.raises(InputError, match=cause):
            Identity.read(*files)


def test_a_point_cannot_take_the_id_of_anothers_variable():
    with pytest.raises(InputError, match=r"'pump\.zone' has the id"):
        OpcUaServer(Posting("pump", "pump.zone").latest, "127.0.0.1", 0, "rig", None, Login())
