<?xml version="1.0" encoding="UTF-8"?>
<ValueSet xmlns="http://hl7.org/fhir">
  <id value="mental-health-clinical-note-types"/>
  <url value="http://hl7.org/fhir/us/bhp/ValueSet/mental-health-clinical-note-types"/>
  <name value="MentalHealthClinicalNoteTypes"/>
  <title value="The kinds of mental health note"/>
  <status value="active"/>
  <compose>
    <include>
      <system value="http://loinc.org"/>
      <concept>
        <code value="34785-6"/>
        <display value="Mental Health Consult Note"/>
      </concept>
      <concept>
        <code value="78263-1"/>
        <display value="Mental Health Discharge Summary Note"/>
      </concept>
      <concept>
        <code value="78306-8"/>
        <display value="Mental Health History and Physical Note"/>
      </concept>
      <concept>
        <code value="78472-8"/>
        <display value="Mental Health Procedure Note"/>
      </concept>
      <concept>
        <code value="34904-3"/>
        <display value="Mental Health Progress Note"/>
      </concept>
    </include>
  </compose>
</ValueSet>
