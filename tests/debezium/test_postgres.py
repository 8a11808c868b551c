"""Real Debezium on real PostgreSQL, through a worker. The database itself says which rows must count."""

import json
import zlib

import pytest

from tests.debezium.servers import debezium, postgres_programs, postgres_server
from tests.support.brokers import real_broker_class
from tests.support.running import cross_product_error, headers_of, state_of, wait_until_settled
from tests.support.workers import TopicReader

FLATTEN = {
    "transforms": "unwrap",
    "transforms.unwrap.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.unwrap.delete.tombstone.handling.mode": "rewrite",
}
FORMS = {
    "envelope": {},
    "flattened": FLATTEN | {"transforms.unwrap.add.fields": "op,table,source.ts_ms,before.y,before.id"},
    "op_in_header": FLATTEN | {"transforms.unwrap.add.headers": "op"},
}
# Orders get their labels late, and log whole old rows. Visits have them at once, and log only keys.
# A trigger copies each row to `counted` at the moment when it first has a label.
TABLES = """
CREATE TABLE orders (id int PRIMARY KEY, amount numeric(10, 2), rate numeric, noise float8, note text, y boolean);
ALTER TABLE orders ALTER note SET STORAGE EXTERNAL;
CREATE TABLE visits (LIKE orders INCLUDING ALL);
ALTER TABLE orders REPLICA IDENTITY FULL;
CREATE TABLE counted (source text, event jsonb);
CREATE FUNCTION note_first_label() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF NEW.y IS NOT NULL AND OLD.y IS NULL THEN INSERT INTO counted VALUES (TG_TABLE_NAME, to_jsonb(NEW)); END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER note AFTER INSERT OR UPDATE ON orders FOR EACH ROW EXECUTE FUNCTION note_first_label();
CREATE TRIGGER note AFTER INSERT OR UPDATE ON visits FOR EACH ROW EXECUTE FUNCTION note_first_label();
CREATE FUNCTION outcome(amount numeric) RETURNS boolean LANGUAGE sql AS 'SELECT random() < 1 / (1 + exp(-amount / 25))';
CREATE PROCEDURE add_rows(first int, last int) LANGUAGE sql AS $$
    INSERT INTO visits
    SELECT id, amount, round(random()::numeric, 1 + id % 4), random(), repeat('n', 3000 + id % 2), outcome(amount)
    FROM (SELECT id, (200 * random() - 100)::numeric AS amount FROM generate_series(first, last) id) drawn;
    INSERT INTO orders
    SELECT id, amount, rate, noise, note, CASE WHEN id % 3 = 0 THEN y END FROM visits WHERE id BETWEEN first AND last;
$$;
SELECT setseed(0.5);
CALL add_rows(1, 300);
"""
CHANGES = """
SELECT setseed(0.25);
CALL add_rows(301, 900);
UPDATE orders SET amount = amount + 1.25 WHERE id % 4 = 0;
UPDATE orders SET id = id + 10000 WHERE id % 7 = 0;
DELETE FROM orders WHERE id % 11 = 0;
UPDATE orders SET y = outcome(amount) WHERE y IS NULL AND id % 10 <> 1;
UPDATE orders SET noise = random() WHERE id % 5 = 0;
UPDATE orders SET y = NOT y WHERE id % 97 = 0;
UPDATE orders SET id = id + 20000 WHERE id % 13 = 0;
DELETE FROM orders WHERE id % 17 = 0;
UPDATE visits SET noise = random() WHERE id % 2 = 0;
UPDATE visits SET id = id + 10000 WHERE id % 7 = 0;
DELETE FROM visits WHERE id % 11 = 0;
CALL add_rows(999, 999);
"""


@pytest.fixture(scope="module")
def database(request, tmp_path_factory):
    """The database after its changes, which Debezium has sent to Kafka in each form."""
    if real_broker_class() is None or postgres_programs() is None:
        pytest.skip("Debezium needs PostgreSQL's server programs, Java 17 and Maven")
    kafka = request.getfixturevalue("kafka")
    connectors = {name: form | {"table.include.list": "public.orders,public.visits"} for name, form in FORMS.items()}
    with postgres_server() as postgres:
        postgres.sql(TABLES)
        with debezium(kafka, postgres, connectors, tmp_path_factory.mktemp("connect")) as connect:
            postgres.sql(CHANGES)
            for topic in (f"{form}.public.{table}" for form in FORMS for table in ("orders", "visits")):
                wait_for_last_row(connect, TopicReader(kafka.bootstrap_servers, topic))
        yield postgres


def wait_for_last_row(connect, reader):
    connect.wait_for(lambda: any(b'{"id":999}' in each.key() for each in reader.messages()[-1:]), reader.topic)
    reader.consumer.close()


@pytest.mark.parametrize(
    ("form", "table"),
    [(form, "orders") for form in ("envelope", "flattened")] + [(form, "visits") for form in FORMS],
)
def test_each_row_counts_once_with_the_values_that_it_had_when_it_got_its_label(database, new_service, form, table):
    topic = f"{form}.public.{table}"
    settings = {"kafka.input_topic": topic, "events.late_labels": table == "orders", "model.ignore": ["id"]}
    service = new_service(settings, partitions=0)
    rows = json.loads(database.sql(f"SELECT jsonb_agg(event) FROM counted WHERE source = '{table}'"))
    for row in rows:  # docs/messages.md gives this as the level of a long text.
        row["note"] = f"{row['note'][:91]}…{zlib.crc32(row['note'].encode()):08x}"

    service.start_worker()
    service.wait_for_events(len(rows))
    update, state = wait_until_settled(service)[-1], state_of(service)

    reader = TopicReader(service.kafka.bootstrap_servers, topic)
    service.workers[0].wait_for(lambda: len(reader.messages()) >= state.offsets[0], "the topic to be read")
    messages = reader.messages()
    reader.consumer.close()
    assert state.offsets == {0: len(messages)}
    assert any("__debezium.oldkey" in dict(message.headers()) for message in messages)
    assert table == "orders" or any(b"__debezium_unavailable_value" in (each.value() or b"") for each in messages)

    assert (update["n_events"], update["n_rejected"], update["n_skipped"]) == (len(rows), 0, len(messages) - len(rows))
    assert {column.field for column in state.model.schema.columns.values()} == {"amount", "rate", "noise", "note"}
    assert cross_product_error(state, rows) < 1e-9
    assert update["mpm"] == ["amount"]


@pytest.mark.parametrize("form", ["envelope", "flattened"])
def test_late_labels_from_a_table_that_logs_no_old_rows_make_each_update_a_dead_letter(database, new_service, form):
    settings = {"kafka.input_topic": f"{form}.public.visits", "events.late_labels": True, "model.ignore": ["id"]}
    service = new_service(settings, partitions=0)
    inserted = int(database.sql("SELECT count(*) FROM counted WHERE source = 'visits'"))
    updated = int(database.sql("SELECT count(*) FROM counted WHERE source = 'visits' AND (event->'id')::int % 2 = 0"))

    worker = service.start_worker()
    service.wait_for_events(inserted)
    update = wait_until_settled(service)[-1]

    assert (update["n_events"], update["n_rejected"]) == (inserted, updated)
    why = headers_of(worker.wait_for(service.dead_letters, "the dead letters")[0])
    assert why["reason"] == "bad-envelope"
    assert "REPLICA IDENTITY FULL" in why["message"]
