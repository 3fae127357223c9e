<?xml version="1.0" encoding="UTF-8"?>
<StructureDefinition xmlns="http://hl7.org/fhir">
  <id value="us-core-documentreference"/>
  <url value="http://hl7.org/fhir/us/core/StructureDefinition/us-core-documentreference"/>
  <version value="1.1.0"/>
  <name value="USCoreDocumentReferenceProfile"/>
  <title value="US Core DocumentReference"/>
  <status value="active"/>
  <description value="A link to one document about one patient, with its type and format."/>
  <fhirVersion value="3.0.1"/>
  <kind value="resource"/>
  <abstract value="false"/>
  <type value="DocumentReference"/>
  <baseDefinition value="http://hl7.org/fhir/StructureDefinition/DocumentReference"/>
  <derivation value="constraint"/>
  <differential>
    <element id="DocumentReference">
      <path value="DocumentReference"/>
      <mustSupport value="false"/>
    </element>
    <element id="DocumentReference.identifier">
      <path value="DocumentReference.identifier"/>
      <max value="1"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.status">
      <path value="DocumentReference.status"/>
      <mustSupport value="true"/>
      <binding>
        <strength value="required"/>
        <valueSetReference>
          <reference value="http://hl7.org/fhir/ValueSet/document-reference-status"/>
        </valueSetReference>
      </binding>
    </element>
    <element id="DocumentReference.type">
      <path value="DocumentReference.type"/>
      <mustSupport value="true"/>
      <binding>
        <strength value="required"/>
        <valueSetReference>
          <reference value="http://hl7.org/fhir/ValueSet/c80-doc-typecodes"/>
        </valueSetReference>
      </binding>
    </element>
    <element id="DocumentReference.subject">
      <path value="DocumentReference.subject"/>
      <min value="1"/>
      <type>
        <code value="Reference"/>
        <targetProfile value="http://hl7.org/fhir/us/core/StructureDefinition/us-core-patient"/>
      </type>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.created">
      <path value="DocumentReference.created"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.content">
      <path value="DocumentReference.content"/>
      <max value="1"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.content.attachment">
      <path value="DocumentReference.content.attachment"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.content.attachment.contentType">
      <path value="DocumentReference.content.attachment.contentType"/>
      <min value="1"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.content.attachment.url">
      <path value="DocumentReference.content.attachment.url"/>
      <min value="1"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.content.format">
      <path value="DocumentReference.content.format"/>
      <min value="1"/>
      <mustSupport value="true"/>
      <binding>
        <strength value="extensible"/>
        <valueSetReference>
          <reference value="http://hl7.org/fhir/ValueSet/formatcodes"/>
        </valueSetReference>
      </binding>
    </element>
    <element id="DocumentReference.context">
      <path value="DocumentReference.context"/>
      <mustSupport value="true"/>
    </element>
    <element id="DocumentReference.context.encounter">
      <path value="DocumentReference.context.encounter"/>
      <type>
        <code value="Reference"/>
        <targetProfile value="http://hl7.org/fhir/us/core/StructureDefinition/us-core-encounter"/>
      </type>
      <mustSupport value="true"/>
    </element>
  </differential>
</StructureDefinition>
