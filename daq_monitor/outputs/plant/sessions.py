"""OPC UA sessions: who may activate one, and on which channel (OPC 10000-4, ActivateSession).

asyncua numbers its tokens, never compares a request's token with its session's, and gives a
session to a new channel before it has checked the password.
"""

import asyncio
import hmac
import secrets
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.crypto import uacrypto
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import Primitives, struct_from_binary
from cryptography.exceptions import InvalidSignature

from daq_monitor.outputs.plant.subscriptions import Subscriptions

_CODES = ua.StatusCodes
_MOST_SESSIONS = 400
# It slows down the guessing of a password.
_REFUSE_AFTER_S = 0.25
_PASSWORD_CIPHERS = {
    "http://www.w3.org/2001/04/xmlenc#rsa-oaep": uacrypto.decrypt_rsa_oaep,
    "http://opcfoundation.org/UA/security/rsa-oaep-sha2-256": uacrypto.decrypt_rsa_oaep_sha256,
}


def requests(*names: str) -> set[ua.NodeId]:
    ids = (getattr(ua.ObjectIds, f"{name}Request_Encoding_DefaultBinary") for name in names)
    return set(map(ua.NodeId, ids))


DISCOVERY = requests("FindServers", "GetEndpoints", "CloseSecureChannel")
_CREATE, _ACTIVATE = requests("CreateSession"), requests("ActivateSession")


class Session(InternalSession):
    """It has subscriptions of its own, so no other session can name them."""

    def __init__(self, server: InternalServer, name: str) -> None:
        super().__init__(server, server.aspace, Subscriptions(server), name)
        self.channel: Channel | None = None
        self.external = True
        self.auth_token = ua.NodeId(secrets.token_bytes(32), 0, ua.NodeIdType.ByteString)
        server.register_external_session(self)

    async def close_session(self, delete_subs: bool = True) -> None:
        await super().close_session(True)

    def move_to(self, channel: "Channel") -> None:
        self.channel = channel
        for subscription in self.subscription_service.subscriptions.values():
            subscription.pub_result_callback = channel.forward_publish_response
            subscription.pub_request_callback = channel.get_publish_request


class SessionServer(InternalServer):
    @property
    def sessions(self) -> list[Session]:
        """Oldest first."""
        return list(self._external_sessions.values())

    def create_session(self, name: str, *user: Any, external: bool = False) -> InternalSession:
        return Session(self, name) if external else super().create_session(name, *user)

    def decrypt_user_token(self, session: Session, token: Any) -> tuple[str, str]:
        """An encrypted password ends with the session's nonce, so that it cannot be replayed."""
        password = token.Password or b""
        if token.EncryptionAlgorithm:
            plain = _PASSWORD_CIPHERS[token.EncryptionAlgorithm](self.private_key, password)
            content, size = Primitives.Bytes.unpack(Buffer(plain)), len(session.nonce)
            password, nonce = content[:-size], content[-size:]
            if not hmac.compare_digest(nonce, session.nonce):
                raise ServiceError(_CODES.BadIdentityTokenInvalid)
        return token.UserName, password.decode()


class Channel(UaProcessor):
    """One connection. Each request is served as the session that its token names."""

    iserver: SessionServer
    session: Session | None

    async def _process_message(self, typeid: ua.NodeId, header: Any, *request: Any) -> Any:
        if typeid in _CREATE:
            return await self._create(typeid, header, *request)
        if typeid not in DISCOVERY:
            session = self.iserver.lookup_external_session(header.AuthenticationToken)
            if session is None:
                raise ServiceError(_CODES.BadSessionIdInvalid)
            if typeid in _ACTIVATE:
                return await self._activate(session, header, *request)
            if session.channel is not self:
                raise ServiceError(_CODES.BadSecureChannelIdInvalid)
            self.session = session
        return await super()._process_message(typeid, header, *request)

    async def _create(self, *request: Any) -> Any:
        if len(sessions := self.iserver.sessions) >= _MOST_SESSIONS:
            unused = next((each for each in sessions if not each.is_activated()), None)
            if unused is None:
                raise ServiceError(_CODES.BadTooManySessions)
            await unused.close_session()
        served = await super()._process_message(*request)
        assert self.session
        self.session.move_to(self)
        self.session._start_timeout_watchdog()
        return served

    async def _activate(self, session: Session, header: Any, sequence: Any, body: Buffer) -> bool:
        """A refusal leaves the session as it was. There is one user, so it is the same user."""
        asked = struct_from_binary(ua.ActivateSessionParameters, body)
        try:
            self._check_client(session, asked.ClientSignature.Signature)
            result = session.activate_session(asked, self._client_certificate)
        except ServiceError:
            await asyncio.sleep(_REFUSE_AFTER_S)
            raise
        self.session = session
        session.move_to(self)
        response = ua.ActivateSessionResponse(Parameters=result)
        self.send_response(header.RequestHandle, sequence, response)
        return True

    def _check_client(self, session: Session, signature: bytes | None) -> None:
        if session.channel is None or not (session.channel is self or session.is_activated()):
            raise ServiceError(_CODES.BadSecureChannelIdInvalid)
        if session.channel._client_certificate != self._client_certificate:
            raise ServiceError(_CODES.BadSecurityChecksFailed)
        policy = self._connection.security_policy
        try:
            signed = (policy.host_certificate or b"") + session.nonce
            policy.asymmetric_cryptography.verify(signed, signature or b"")
        except InvalidSignature:
            raise ServiceError(_CODES.BadApplicationSignatureInvalid) from None

    @property
    def _client_certificate(self) -> Any:
        return self._connection.security_policy.peer_certificate

    async def _session_watchdog_loop(self) -> None:
        """Each session times itself out."""

    async def close(self) -> None:
        """A session with subscriptions waits for its client to come back, until it times out."""
        for session in self.iserver.sessions:
            if session.channel is self and not session.subscription_service.subscriptions:
                await session.close_session()
