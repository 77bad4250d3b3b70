"""The least that any such service could do: a FastAPI route that commits one row."""

import sys

import uvicorn
from fastapi import FastAPI
from sqlalchemy import create_engine, text


def main(url: str, port: int) -> None:
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE floor (id serial PRIMARY KEY)"))
    app = FastAPI()

    @app.post("/commit")
    def commit() -> dict[str, str]:
        with engine.begin() as connection:
            connection.execute(text("INSERT INTO floor DEFAULT VALUES"))
        return {}

    uvicorn.run(app, port=port, log_level="error", timeout_keep_alive=600)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
