"""`state show`, `export`, `import` and `reset`, with running workers too."""

import json

from tests.support.running import (
    assert_counted_once,
    events,
    learn,
    record_of,
    state_of,
    versions,
    wait_until_settled,
    worker_thread,
)


def test_a_backup_restored_under_a_running_worker_resumes_from_its_own_offsets(new_service, tmp_path):
    service, sent, backup = new_service(), events(600), tmp_path / "backup.state"
    with worker_thread(service) as worker:
        service.send(sent[:300])
        worker.wait_for_events(300)
        assert service.run("state", "export", backup).returncode == 0
        service.send(sent[300:])
        worker.wait_for_events(600)
        before = worker.update

        assert service.run("state", "import", backup, answer="y\n").returncode == 0
        worker.wait_for(lambda: worker.update.epoch > before.epoch and worker.update.n_events >= 600, "the replay")
        updates = wait_until_settled(service)

    assert_counted_once(service, sent)
    assert min(update["n_events"] for update in updates if update["epoch"] > before.epoch) == 300
    assert versions(updates)[-1] == max(versions(updates))
    shown = json.loads(service.run("state", "show", "--json").stdout)
    assert (shown["n_events"], shown["offsets"], shown["phase"]) == (600, {"0": 600}, "online")


def test_reset_asks_first_and_a_running_worker_then_starts_again(new_service):
    service, sent = new_service(), events(200)
    service.send(sent)
    with worker_thread(service) as worker:
        worker.wait_for_events(200)
        before = worker.update
        unanswered = service.run("state", "reset")
        assert unanswered.returncode == 2
        assert "200 events" in unanswered.stderr
        assert state_of(service).epoch == before.epoch

        assert service.run("state", "reset", answer="y\n").returncode == 0
        worker.wait_for(lambda: worker.update.epoch > before.epoch and worker.update.n_events >= 200, "a fresh start")
        updates = wait_until_settled(service)
    assert min(update["sequence"] for update in updates if update["epoch"] > before.epoch) == 1
    assert_counted_once(service, sent)


def test_a_model_starts_from_a_file_of_history(new_service, tmp_path):
    service, sent = new_service(), events(700)
    history, saved = tmp_path / "history.jsonl", tmp_path / "history.state"
    history.write_text("".join(json.dumps(event) + "\n" for event in sent[:400]))
    assert service.run("fit", history, "--save-state", saved, settings={"model.name": "other"}).returncode == 0

    misfit = service.run("state", "import", saved, settings={"model.label": "outcome"})
    assert (misfit.returncode, record_of(service).commit) == (2, b"")
    assert "model.label" in misfit.stderr

    assert service.run("state", "import", saved).returncode == 0
    learn(service, sent[400:], total=700)
    assert_counted_once(service, sent)
    assert {update["model"] for update in wait_until_settled(service)} == {service.name}
