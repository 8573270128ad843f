from support.command import refusal


def test_a_folder_that_the_system_refuses_is_a_mistake_in_the_input():
    assert "Can't make the folder" in refusal("simulate", "center-out", "--out", "x" * 300)
