import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.core.config.Configuration;
import org.apache.activemq.artemis.core.config.impl.ConfigurationImpl;
import org.apache.activemq.artemis.core.config.impl.SecurityConfiguration;
import org.apache.activemq.artemis.core.security.Role;
import org.apache.activemq.artemis.core.server.ActiveMQServers;
import org.apache.activemq.artemis.core.settings.impl.AddressSettings;
import org.apache.activemq.artemis.spi.core.security.ActiveMQJAASSecurityManager;
import org.apache.activemq.artemis.spi.core.security.jaas.InVMLoginModule;

/** Runs Apache Artemis in memory, with an AMQP acceptor for each argument. */
public final class Artemis {
  private Artemis() {}

  /**
   * Addresses are queues made on first use, except under "missing.", and topics under "topic.".
   * Those under "once." drop a message after one failed delivery.
   */
  public static void main(String[] acceptors) throws Exception {
    Configuration config =
        new ConfigurationImpl()
            .setPersistenceEnabled(false)
            .setJMXManagementEnabled(false)
            .setMaxDiskUsage(-1);
    for (int i = 0; i < acceptors.length; i++) {
      config.addAcceptorConfiguration("amqp" + i, acceptors[i]);
    }
    config.addAddressSetting(
        "#",
        new AddressSettings()
            .setDefaultAddressRoutingType(RoutingType.ANYCAST)
            .setDefaultQueueRoutingType(RoutingType.ANYCAST)
            .setAutoDeleteQueues(false)
            .setAutoDeleteAddresses(false)
            .setMaxDeliveryAttempts(-1));
    config.addAddressSetting(
        "missing.#",
        new AddressSettings().setAutoCreateAddresses(false).setAutoCreateQueues(false));
    config.addAddressSetting(
        "topic.#", new AddressSettings().setDefaultAddressRoutingType(RoutingType.MULTICAST));
    config.addAddressSetting("once.#", new AddressSettings().setMaxDeliveryAttempts(1));
    config.putSecurityRoles("#", java.util.Set.of(everything("guest"), everything("member")));
    config.putSecurityRoles("private.#", java.util.Set.of(everything("member")));
    SecurityConfiguration users = new SecurityConfiguration();
    for (String name : new String[] {"guest", "member"}) {
      users.addUser(name, name + "-password");
      users.addRole(name, name);
    }
    users.setDefaultUser("guest");
    ActiveMQServers.newActiveMQServer(
            config, null, new ActiveMQJAASSecurityManager(InVMLoginModule.class.getName(), users))
        .start();
    System.out.println("Artemis is ready");
    Thread.currentThread().join();
  }

  private static Role everything(String name) {
    return new Role(name, true, true, true, true, true, true, true, true, true, true, true, true);
  }
}
