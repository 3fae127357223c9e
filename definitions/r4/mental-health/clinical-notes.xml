<?xml version="1.0" encoding="UTF-8"?>
<StructureDefinition xmlns="http://hl7.org/fhir">
  <id value="mental-health-clinical-notes"/>
  <url value="http://hl7.org/fhir/us/bhp/StructureDefinition/mental-health-clinical-notes"/>
  <version value="0.1.0"/>
  <name value="MentalHealthClinicalNotes"/>
  <title value="Mental Health Clinical Notes"/>
  <status value="active"/>
  <description value="A US Core document that is one of five kinds of mental health note."/>
  <fhirVersion value="4.0.1"/>
  <kind value="resource"/>
  <abstract value="false"/>
  <type value="DocumentReference"/>
  <baseDefinition value="http://hl7.org/fhir/us/core/StructureDefinition/us-core-documentreference"/>
  <derivation value="constraint"/>
  <differential>
    <element id="DocumentReference.type">
      <path value="DocumentReference.type"/>
      <binding>
        <strength value="required"/>
        <valueSet value="http://hl7.org/fhir/us/bhp/ValueSet/mental-health-clinical-note-types"/>
      </binding>
    </element>
  </differential>
</StructureDefinition>
