"""Sends standard input on a QUIC stream, and prints what comes back.

Usage: aioquic_client.py PORT CERTIFICATE.der
"""

import asyncio
import ssl
import sys
from pathlib import Path

from aioquic.asyncio.protocol import QuicConnectionProtocol
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection


async def echo(port: int, certificate: bytes, data: bytes) -> bytes:
    configuration = QuicConfiguration(is_client=True, server_name="echo.invalid")
    configuration.cadata = ssl.DER_cert_to_PEM_cert(certificate).encode()
    # aioquic's own `connect` would listen on every interface.
    transport, client = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: QuicConnectionProtocol(QuicConnection(configuration=configuration)),
        local_addr=("127.0.0.1", 0),
    )
    client.connect(("127.0.0.1", port))
    await client.wait_connected()
    reader, writer = await client.create_stream()
    writer.write(data)
    writer.write_eof()
    answer = await reader.read()
    client.close()
    transport.close()
    return answer


if __name__ == "__main__":
    task = echo(int(sys.argv[1]), Path(sys.argv[2]).read_bytes(), sys.stdin.buffer.read())
    sys.stdout.buffer.write(asyncio.run(asyncio.wait_for(task, timeout=90)))
