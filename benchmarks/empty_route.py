"""The least that a FastAPI service can do for a request: the ceiling for one-row throughput."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/predict")
async def predict() -> dict[str, list[float]]:
    return {"predictions": [0.0]}
