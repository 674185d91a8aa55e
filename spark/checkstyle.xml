<?xml version="1.0"?>
<!DOCTYPE module PUBLIC "-//Checkstyle//DTD Checkstyle Configuration 1.3//EN"
    "https://checkstyle.org/dtds/configuration_1_3.dtd">
<!-- Layout is left to google-java-format. -->
<module name="Checker">
  <module name="FileLength">
    <property name="max" value="300"/>
  </module>
  <module name="TreeWalker">
    <module name="AvoidStarImport"/>
    <module name="ConstantName"/>
    <module name="EmptyCatchBlock"/>
    <module name="EqualsHashCode"/>
    <module name="FallThrough"/>
    <module name="HideUtilityClassConstructor"/>
    <module name="IllegalImport">
      <!-- Brokers are the bridge's business. -->
      <property name="id" value="brokers"/>
      <property name="illegalPkgs" value="io.nats, org.apache.qpid"/>
    </module>
    <module name="ImportControl">
      <property name="file" value="${importControl}"/>
      <!-- Outside io/, there are only two empty subclasses under the names that old jobs give to "format". -->
      <property name="path" value="[\\/]spark[\\/]src[\\/]main[\\/]java[\\/]io[\\/]"/>
    </module>
    <module name="MethodName"/>
    <module name="MissingJavadocType"/>
    <module name="MissingSwitchDefault"/>
    <module name="NeedBraces"/>
    <module name="OneTopLevelClass"/>
    <module name="SimplifyBooleanExpression"/>
    <module name="StringLiteralEquality"/>
    <module name="UnusedImports"/>
    <module name="UnusedLocalVariable"/>
  </module>
  <module name="SuppressionSingleFilter">
    <property name="id" value="brokers"/>
    <property name="files" value="[\\/]bench[\\/]"/>
  </module>
</module>
