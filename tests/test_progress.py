from flexday.progress import logged_progress


def test_logged_progress_is_silent_for_short_work_and_then_periodic():
    lines, clock = [], iter([0, 1, 9, 10, 15, 21])
    advance = logged_progress("Running", lines.append, lambda: next(clock))
    for done in range(5):
        advance(f"part {done}", 500 * done, 2500)
    assert lines == [
        "Running: 1,000 of 2,500 done after 10 s, now at part 2.",
        "Running: 2,000 of 2,500 done after 21 s, now at part 4.",
    ]
