"""Print whether psycopg trusts FOLDER/cert.pem under sslrootcert=system. check-image.sh runs this in the image."""

import socket
import ssl
import sys
import threading
from contextlib import suppress

import psycopg

folder = sys.argv[1]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")

with socket.create_server(("127.0.0.1", 0)) as listener:
    listener.settimeout(60)

    def connect() -> None:
        options = {"sslrootcert": "system", "gssencmode": "disable", "user": "coerr", "connect_timeout": 60}
        with suppress(psycopg.OperationalError):
            psycopg.connect(host="127.0.0.1", port=listener.getsockname()[1], **options)

    threading.Thread(target=connect).start()
    client, _ = listener.accept()
    client.recv(8)  # PostgreSQL's request for TLS
    client.sendall(b"S")
    try:
        with context.wrap_socket(client, server_side=True) as secured:
            print("trusted" if b"coerr" in secured.recv(1000) else "distrusted")
    except OSError:
        print("distrusted")
