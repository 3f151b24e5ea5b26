"""The OPC UA server's certificate, and the one user whom it lets in."""

import hmac
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from daq_monitor.model.errors import InputError

_LARGEST_BYTES = 1_000_000


@dataclass(frozen=True, slots=True)
class Identity:
    certificate: x509.Certificate
    key: RSAPrivateKey

    @classmethod
    def read(cls, cert_file: Path, key_file: Path) -> Self:
        certificate, key = _certificate(cert_file), _key(key_file)
        if key.public_key() != certificate.public_key():
            raise InputError(f"opcua: {key_file} is not the key of the certificate {cert_file}.")
        return cls(certificate, key)

    @property
    def application_uri(self) -> str | None:
        """Clients expect the server to go by the name in its certificate."""
        for extension in self.certificate.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
                return next(iter(uris), None)
        return None

    @property
    def flaw(self) -> str | None:
        """Why some clients may refuse the certificate. It is only a warning."""
        if (until := self.certificate.not_valid_after_utc) < datetime.now(UTC):
            return f"The certificate ran out on {until:%Y-%m-%d}."
        return None if self.application_uri else "The certificate's subjectAltName has no URI."


@dataclass(frozen=True, slots=True)
class Login(UserManager):
    """With no name, anyone may read. Nobody is ever an administrator."""

    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def get_user(
        self,
        iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: object = None,
    ) -> User | None:
        pairs = ((self.username, username), (self.password, password))
        same = [hmac.compare_digest((a or "").encode(), (b or "").encode()) for a, b in pairs]
        return User(UserRole.User) if self.username is None or all(same) else None


def _certificate(file: Path) -> x509.Certificate:
    content = _content(file)
    load = x509.load_pem_x509_certificate if _is_pem(content) else x509.load_der_x509_certificate
    try:
        return load(content)
    except ValueError:
        raise InputError(f"opcua.cert_file: {file} holds no certificate, as PEM or DER.") from None


def _key(file: Path) -> RSAPrivateKey:
    content = _content(file)
    is_pem = _is_pem(content)
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, None)
    except TypeError:
        raise InputError(f"opcua.key_file: {file} has a password. Save it without one.") from None
    except ValueError:
        raise InputError(f"opcua.key_file: {file} holds no private key, as PEM or DER.") from None
    if not isinstance(key, RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
        raise InputError(f"opcua.key_file: {file} must be an RSA key of 2048 to 4096 bits.")
    return key


def _content(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(_LARGEST_BYTES)
    except OSError as error:
        raise InputError(f"opcua: {file} cannot be read: {error.strerror}.") from None


def _is_pem(content: bytes) -> bool:
    return b"-----BEGIN" in content
