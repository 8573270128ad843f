def open_menu() -> bool:
    return False
