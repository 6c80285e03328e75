; The Windows installer. installer_windows.py defines VERSION, BUNDLE, ICON and OUTPUT.
;
; It installs for the current user, and so needs no administrator. With /AllUsers, from an
; administrator's prompt, it installs for everyone. /S is silent, and /D=FOLDER comes last.

Unicode true
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor /SOLID lzma
SetCompressorDictSize 32

!include FileFunc.nsh
!include LogicLib.nsh
!include MUI2.nsh
!include x64.nsh

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\EcoSim"
!define EVERYONE "$INSTDIR\all-users" ; tells the uninstaller how EcoSim was installed

Name "EcoSim"
BrandingText "EcoSim ${VERSION}"
OutFile "${OUTPUT}"
VIProductVersion "${VERSION}.0"
VIAddVersionKey ProductName "EcoSim"
VIAddVersionKey ProductVersion "${VERSION}"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey FileDescription "EcoSim installer"
VIAddVersionKey LegalCopyright "The EcoSim project"

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\ecosim.exe"
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

Var AllUsers

!macro Refuse STATUS TEXT
    MessageBox MB_OK|MB_ICONSTOP "${TEXT}" /SD IDOK
    SetErrorLevel ${STATUS}
    Abort
!macroend

!macro ActForEveryone
    UserInfo::GetAccountType
    Pop $0
    ${If} $0 != "Admin"
        !insertmacro Refuse 740 "For all users, this must be run as an administrator."
    ${EndIf}
    SetShellVarContext all
!macroend

; Windows does not let a running program be deleted.
!macro RemoveProgram NAME
    Delete "$INSTDIR\${NAME}"
    ${If} ${FileExists} "$INSTDIR\${NAME}"
        !insertmacro Refuse 32 "Close EcoSim, and then try again."
    ${EndIf}
!macroend

; Only what was installed: the folder may also hold the user's own files.
!macro RemoveFiles
    !insertmacro RemoveProgram ecosim.exe
    !insertmacro RemoveProgram ecosim-cli.exe
    ${If} ${FileExists} "$INSTDIR\_internal\ecosim_resources\*.*"
        RMDir /r "$INSTDIR\_internal"
    ${EndIf}
!macroend

Function .onInit
    ${IfNot} ${RunningX64}
        !insertmacro Refuse 1633 "EcoSim needs 64-bit Windows."
    ${EndIf}
    SetRegView 64
    StrCpy $1 "$LOCALAPPDATA\Programs\EcoSim"
    ${GetParameters} $0
    ClearErrors
    ${GetOptions} $0 "/AllUsers" $2
    ${IfNot} ${Errors}
        !insertmacro ActForEveryone
        StrCpy $AllUsers yes
        StrCpy $1 "$PROGRAMFILES64\EcoSim"
    ${EndIf}
    ${If} $INSTDIR == ""
        ReadRegStr $INSTDIR SHCTX "${KEY}" InstallLocation
    ${EndIf}
    ${If} $INSTDIR == ""
        StrCpy $INSTDIR $1
    ${EndIf}
FunctionEnd

Section
    !insertmacro RemoveFiles
    SetOutPath "$INSTDIR"
    File /r "${BUNDLE}\*"
    WriteUninstaller "$INSTDIR\uninstall.exe"
    ${If} $AllUsers == yes
        FileOpen $0 "${EVERYONE}" w
        FileClose $0
    ${EndIf}
    CreateShortcut /NoWorkingDir "$SMPROGRAMS\EcoSim.lnk" "$INSTDIR\ecosim.exe"

    WriteRegStr SHCTX "${KEY}" DisplayName "EcoSim"
    WriteRegStr SHCTX "${KEY}" DisplayVersion "${VERSION}"
    WriteRegStr SHCTX "${KEY}" DisplayIcon "$INSTDIR\ecosim.exe"
    WriteRegStr SHCTX "${KEY}" Publisher "The EcoSim project"
    WriteRegStr SHCTX "${KEY}" InstallLocation "$INSTDIR"
    WriteRegStr SHCTX "${KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegStr SHCTX "${KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
    WriteRegDWORD SHCTX "${KEY}" NoModify 1
    WriteRegDWORD SHCTX "${KEY}" NoRepair 1
    SectionGetSize 0 $0
    WriteRegDWORD SHCTX "${KEY}" EstimatedSize $0
SectionEnd

Function un.onInit
    SetRegView 64
    ${If} ${FileExists} "${EVERYONE}"
        !insertmacro ActForEveryone
    ${EndIf}
FunctionEnd

Section Uninstall
    !insertmacro RemoveFiles
    Delete "$SMPROGRAMS\EcoSim.lnk"
    Delete "${EVERYONE}"
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    DeleteRegKey SHCTX "${KEY}"
SectionEnd
