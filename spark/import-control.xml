<?xml version="1.0"?>
<!DOCTYPE import-control PUBLIC "-//Checkstyle//DTD ImportControl Configuration 1.4//EN"
    "https://checkstyle.org/dtds/import_control_1_4.dtd">
<!-- What each package of the connector may import. Every other import is refused.
     A rule also holds for the packages below its own, unless it is local-only. -->
<import-control pkg="io.natsbridge.spark">
  <!-- The JDK, what Spark provides, and the contract. -->
  <allow pkg="(java|javax|scala|org.slf4j|com.fasterxml.jackson|com.esotericsoftware.kryo)" regex="true"/>
  <allow pkg="org.apache.(spark|hadoop|commons.text)" regex="true"/>
  <allow pkg="(com.google.protobuf|com.google.common|io.natsbridge.v1)" regex="true"/>
  <!-- Jobs catch this class by its name, so it stays in the top package. It imports nothing of ours. -->
  <allow class="io.natsbridge.spark.BridgeException"/>
  <allow pkg="io.natsbridge.spark.internal" local-only="true"/>

  <subpackage name="compat">
    <allow pkg="io.natsbridge.spark.compat" exact-match="true"/>
    <allow pkg="io.natsbridge.spark.internal" exact-match="true"/>
    <allow pkg="io.natsbridge.spark.internal.(client|dstream|options|read|write)" regex="true"/>
  </subpackage>

  <subpackage name="internal">
    <allow pkg="io.natsbridge.spark.internal.(write|read|client)" regex="true" local-only="true"/>
    <subpackage name="table">
      <allow pkg="io.natsbridge.spark.internal" exact-match="true"/>
      <allow pkg="io.natsbridge.spark.internal.(table|options|write|read|json|client)" regex="true"/>
    </subpackage>
    <subpackage name="options">
      <allow pkg="io.natsbridge.spark.internal.(options|write|read|json|client)" regex="true"/>
    </subpackage>
    <subpackage name="dstream">
      <allow pkg="io.natsbridge.spark.internal.(dstream|read|client)" regex="true"/>
    </subpackage>
    <subpackage name="write">
      <allow pkg="io.natsbridge.spark.internal.(write|read|json|client|query)" regex="true"/>
    </subpackage>
    <subpackage name="read">
      <allow pkg="io.natsbridge.spark.internal.(read|json|client|query)" regex="true"/>
    </subpackage>
    <subpackage name="json">
      <allow pkg="io.natsbridge.spark.internal.(json|client)" regex="true"/>
    </subpackage>
    <subpackage name="client">
      <allow pkg="io.natsbridge.spark.internal.(client|sidecar)" regex="true"/>
      <allow pkg="io.grpc"/>
    </subpackage>
    <subpackage name="sidecar">
      <allow pkg="io.natsbridge.spark.internal.sidecar"/>
      <!-- These two classes make the only cycle among the packages of internal. -->
      <allow class="io.natsbridge.spark.internal.client.(Listener|Text)" regex="true"/>
    </subpackage>
    <subpackage name="query">
      <allow pkg="io.natsbridge.spark.internal.query"/>
    </subpackage>
  </subpackage>
</import-control>
