"""A synthetic REDCap project: its dictionary, its exports and study files that read them."""

DICTIONARY = """\
Variable / Field Name,Form Name,Field Type,Field Label,"Choices, Calculations, OR Slider Labels"
record_id,intake,text,Record ID,
operated,intake,text,Date,
sex,intake,radio,<b>Sex</b>,"1, Female | 2, Male"
aids,intake,checkbox,Aids,"1, Cane | 2, Frame, wheeled"
filled,hip,text,Date,
""" + "".join(
    f'hoosjr{n},hip,radio,Item,"1, None | 2, Mild | 3, Moderate | 4, Severe | 5, Extreme"\n'
    for n in range(1, 7)
)
STUDY = """
[table]
path = "export.csv"
dictionary = "dictionary.csv"
id = "record_id"
{table}
[surveys]
path = "export.csv"
dictionary = "dictionary.csv"
id = "record_id"
scores.hip.instrument = "hoos-jr"
{surveys}
[outcome]
pre = "hip"
post = "hip"
[surrogate]
items = ["hoosjr*"]
[model]
covariates = ["sex", "aids___*"]
"""
BY_EVENT = STUDY.format(
    table='events = "baseline"', surveys='pre_event = "baseline_arm_1"\npost_event = "Year 1"'
)
ITEMS = ",".join(f"hoosjr{n}" for n in range(1, 7))
FIELDS = f"operated,sex,aids___1,aids___2,intake_complete,filled,{ITEMS},hip_complete"
RAW = f"""record_id,redcap_event_name,{FIELDS}
1,baseline_arm_1,2023-01-10,1,1,0,2,2023-01-02,4,4,4,4,4,4,2
1,week_6_arm_1,,,,,,2023-02-20,3,3,3,3,3,3,2
1,year_1_arm_1,,,,,,2024-01-02,1,1,1,1,1,1,2
2,baseline_arm_1,2023-03-10,2,0,1,2,2023-03-02,3,3,3,3,3,3,2
"""
LABELLED = f"""Record ID,Event Name,Date,Sex,Aids (choice=Cane),"Aids (choice=Frame, wheeled)",\
Complete?,Date{",Item" * 6},Complete?
1,Baseline,2023-01-10,Female,Checked,Unchecked,Complete,2023-01-02{",Severe" * 6},Complete
1,Week 6,,,,,,2023-02-20{",Moderate" * 6},Complete
1,Year 1 (Arm 1: All),,,,,,2024-01-02{",None" * 6},Complete
2,Baseline,2023-03-10,Male,Unchecked,Checked,Complete,2023-03-02{",Moderate" * 6},Complete
"""
REPEATING = f"""record_id,redcap_repeat_instrument,redcap_repeat_instance,{FIELDS}
1,,,2023-01-10,1,1,0,2,,,,,,,,
1,hip,1,,,,,,2023-01-02,4,4,4,4,4,4,2
1,hip,2,,,,,,2024-01-02,1,1,1,1,1,1,2
1,hip,3,,,,,,,2,2,2,2,2,2,0
2,,,2023-03-10,2,0,1,2,,,,,,,,
2,hip,1,,,,,,2023-03-02,3,3,3,3,3,3,2
"""
