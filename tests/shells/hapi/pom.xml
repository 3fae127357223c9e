<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>fhirforge</groupId>
  <artifactId>hapi-client</artifactId>
  <version>1</version>
  <properties>
    <hapi>9.0.0</hapi>
  </properties>
  <dependencies>
    <dependency><groupId>ca.uhn.hapi.fhir</groupId><artifactId>hapi-fhir-client</artifactId><version>${hapi}</version></dependency>
    <dependency><groupId>ca.uhn.hapi.fhir</groupId><artifactId>hapi-fhir-structures-r4</artifactId><version>${hapi}</version></dependency>
  </dependencies>
</project>
