"""A Kafka user of a test's own, whose password and ACLs the test can change. Needs no pytest."""

from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from tests.support.processes import unique, wait_for

PASSWORD = "scram-s3cret-word"


class KafkaAccount:
    """It may do nothing until it is granted something. A right is (resource type, name, operation)."""

    def __init__(self, kafka):
        self.name, self._admin = unique("user"), kafka.admin()
        client = {
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(kafka.certificate),
            "sasl.mechanism": "SCRAM-SHA-256",
            "sasl.username": self.name,
            "sasl.password": PASSWORD,
        }
        self.settings = {f"kafka.client.{key}": value for key, value in client.items()}
        self.settings["kafka.bootstrap_servers"] = kafka.secure_servers
        self.set_password(PASSWORD)

    def set_password(self, password):
        change = UserScramCredentialUpsertion(
            self.name, ScramCredentialInfo(ScramMechanism.SCRAM_SHA_256, 4096), password.encode()
        )
        self._admin.alter_user_scram_credentials([change])[self.name].result()

    def grant(self, *rights):
        for created in self._admin.create_acls([AclBinding(*self._acl(right)) for right in rights]).values():
            created.result()
        wait_for(lambda: all(map(self._has, rights)), "the ACLs to apply")

    def grant_worker_rights(self, service):
        """The documented ACLs of the service's workers, and no more. Returns them by name."""
        settings, create = service.settings, service.kafka.create_topic
        rights = {
            "group": ("GROUP", f"streamsift-{service.name}", "READ"),
            "input": ("TOPIC", service.topic, "READ"),
            **({"outcomes": ("TOPIC", settings["outcomes.topic"], "READ")} if "outcomes.topic" in settings else {}),
            "updates": ("TOPIC", create(settings["kafka.output_topic"]), "WRITE"),
            "dead": ("TOPIC", create(settings["kafka.dead_letter_topic"]), "WRITE"),
        }
        self.grant(*rights.values())
        return rights

    def revoke(self, *rights):
        for deleted in self._admin.delete_acls([AclBindingFilter(*self._acl(right)) for right in rights]).values():
            assert deleted.result()
        wait_for(lambda: not any(map(self._has, rights)), "the ACLs to go")

    def _has(self, right):
        return self._admin.describe_acls(AclBindingFilter(*self._acl(right))).result()

    def _acl(self, right):
        kind, name, operation = right
        return kind, name, "LITERAL", f"User:{self.name}", "*", operation, "ALLOW"
