def explain(message: str) -> str:
    return message
